import numpy as np
import pytest
from scenes import SIGMA, grain, mse, noisy, scene, shot

import napari_sure as sure

CLEAN = scene((200, 200))


def simulated(family, seed):
    clean = scene((25, 128, 128), seed)
    if family == "poisson-gaussian":
        return shot((clean - 40) / 4, seed=seed + 1000)
    noise = grain(clean.shape, 0.7 * (family == "correlated"), seed + 1000)
    return clean, clean + 2 * SIGMA * noise


def covered(result, clean):
    truth = mse(result.image, clean, axis=(1, 2))
    return (result.sure["mse_low"] <= truth) & (truth <= result.sure["mse_high"])


def shots(kind, count):
    """One scene, so many pictures of it, and the model of their noise."""
    clean = np.broadcast_to(scene((64, 64)), (count, 64, 64))
    if kind == "gaussian":
        return clean, noisy(clean), SIGMA
    if kind == "correlated":
        lags = np.exp(-(np.arange(5) ** 2) / 2.56)
        level, table = sure.GaussianNoise(sigma=SIGMA), np.outer(lags, lags).tolist()
        model = sure.CorrelatedNoise(level=level, correlation=table)
        return clean, clean + SIGMA * grain(clean.shape), model
    photons = clean / {"poisson": 10, "under a photon": 400}[kind]
    counter = sure.PoissonGaussianNoise(gain=1, offset=0, read_noise=0)
    return photons, np.random.default_rng(1).poisson(photons), counter


@pytest.mark.parametrize("kind", ["gaussian", "poisson", "under a photon", "correlated"])
def test_sure_is_right_in_the_mean(kind):
    clean, given, noise = shots(kind, 201)
    result = sure.fit(given[0], noise=noise).apply(given[1:])
    truths = mse(result.image, clean[1:], axis=(1, 2))
    misses = result.sure["sure"] - truths
    assert abs(misses.mean()) < max(0.05 * truths.mean(), 3 * misses.sem())


def test_sure_is_a_column_and_is_not_clipped():
    table = sure.denoise(noisy(np.zeros((30, 32, 32))), "gaussian", noise=SIGMA).sure
    assert list(table.columns[-2:]) == ["sure", "faintest"]
    assert table["sure"].min() < 0 < table["sure"].max()


@pytest.mark.parametrize("family", ["gaussian", "poisson-gaussian", "correlated"])
def test_the_interval_covers_the_truth_with_the_noise_estimated(family):
    slices = []
    for seed in range(12):
        clean, given = simulated(family, seed)
        result = sure.denoise(given, effort="fast")
        assert result.recipe.noise.family == family
        slices.extend(covered(result, clean))
    assert 0.85 <= np.mean(slices) <= 0.98


def test_the_interval_covers_the_truth_with_the_noise_known():
    clean = scene((200, 96, 96))
    result = sure.denoise(noisy(clean), "robust_bilateral", noise=SIGMA)
    assert 0.85 <= covered(result, clean).mean() <= 0.98
    assert (result.sure["note"] == "").all()


@pytest.mark.parametrize(("told", "warning"), [(0.6, "rougher"), (1.6, "smoother")])
def test_a_wrong_noise_level_is_noted(told, warning):
    row = sure.denoise(noisy(CLEAN), "dct", noise=told * SIGMA).sure.iloc[0]
    assert warning in row["note"]


def test_pixels_under_the_offset_of_a_model_give_a_note_and_a_sane_figure():
    camera = sure.PoissonGaussianNoise(gain=5, offset=np.quantile(CLEAN, 0.4), read_noise=0)
    row = sure.denoise(noisy(CLEAN), "dct", noise=camera).sure.iloc[0]
    assert "rougher" in row["note"]
    assert row["mse_high"] < np.ptp(CLEAN) ** 2


def test_a_slice_with_no_finite_pixel_is_noted():
    stack = noisy(np.stack([CLEAN, CLEAN * np.nan]))
    table = sure.denoise(stack, effort="fast").sure
    assert table["note"].tolist() == ["", "The slice has no finite pixels."]
