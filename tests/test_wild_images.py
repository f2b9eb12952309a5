"""Whatever the image and however wrong the model, the result is finite and near the input."""

import warnings

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scenes import grain, mse, noisy, scene

import napari_sure as sure
from napari_sure.noise.models import CurvedNoise

TEXTURE = 500 * grain((96, 96), 0.9)


def spikes(rng, shape):
    return rng.exponential(300, shape) * (rng.random(shape) < 0.01) + rng.normal(0, 1, shape)


def drawing(rng, shape):
    image = np.zeros(shape)
    for y, x, height, width in rng.integers(1, 30, (6, 4)):
        image[..., y : y + height, x : x + width] = rng.integers(256)
    return image


def few_levels(rng, shape):
    return rng.binomial(rng.integers(1, 4), rng.uniform(0.001, 0.9), shape).astype(float)


def ramp(rng, shape):
    return (
        np.indices(shape).T @ rng.uniform(size=len(shape)) if rng.random() < 0.5 else scene(shape)
    )


def grainy(rng, shape):
    return scene(shape) * rng.gamma(rng.uniform(0.3, 30), size=shape)


def model(family, sigma, level):
    """It has nothing to do with the image."""
    curve = CurvedNoise(
        intensities=(level, level + sigma, level + 2 * sigma), sigmas=(sigma, sigma, 9 * sigma)
    )
    return {
        "gaussian": sure.GaussianNoise(sigma=sigma),
        "poisson-gaussian": sure.PoissonGaussianNoise(gain=sigma, offset=level),
        "curved": curve,
        "correlated": sure.CorrelatedNoise(level=curve, correlation=((1, 0.6), (0.6, 0.3))),
        "rician": sure.RicianNoise(sigma=sigma, coils=4),
    }[family]


@settings(max_examples=120, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    make=st.sampled_from([spikes, drawing, few_levels, ramp, grainy]),
    shape=st.sampled_from([(48, 48), (40, 70), (6, 40, 40)]),
    scale=st.sampled_from([1, 1, -1, 1e-30, 1e-9, 1e9, 1e30]),
    gaps=st.sampled_from([0, 0, 0.01, 0.3]),
    family=st.sampled_from(["gaussian", "poisson-gaussian", "curved", "correlated", "rician"]),
    told=st.sampled_from(["nothing", "family", "model", "model"]),
    wrong_by=st.sampled_from([1e-12, 1e-4, 0.1, 1, 100, 1e9]),
    method=st.sampled_from(["auto", "auto", "gaussian", "wavelet", "nlm", "dct"]),
    seed=st.integers(0, 2**16),
)
def test_wild_images_with_wrong_models(
    make, shape, scale, gaps, family, told, wrong_by, method, seed
):
    rng = np.random.default_rng(seed)
    image = np.where(rng.random(shape) < gaps, np.nan, scale * make(rng, shape).reshape(shape))
    low, high = np.nanmin(image), np.nanmax(image)
    wrong = model(family, wrong_by * abs(scale), wrong_by * scale * rng.normal())
    noise = {"nothing": None, "family": family, "model": wrong}[told]
    axes = rng.choice(["ZYX", "TYX"])[-len(shape) :]
    over = "auto" if method == "auto" else None
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            result = sure.denoise(image, method, axes=axes, over=over, noise=noise)
        except ValueError as refusal:
            assert type(refusal) is ValueError and "noise=" in str(refusal)
            return
        table = result.sure
    assert np.array_equal(np.isfinite(result.image), np.isfinite(image))
    slack = 0.501 * (high - low) + 1e-6 * abs(high)
    assert low - slack <= np.nanmin(result.image) <= np.nanmax(result.image) <= high + slack
    assert np.isfinite(table.mse).all()


def test_a_wrong_model_is_held_in_bounds_whatever_the_chunks():
    image = spikes(np.random.default_rng(0), (90, 90))
    recipe = sure.fit(image[:40, :40] / 50, "dct", noise=model("rician", 300, 0), strength=1)
    whole, parts = (recipe.apply(image, chunks=each).image for each in (None, (37, 29)))
    np.testing.assert_allclose(parts, whole, atol=0.01)


@pytest.mark.parametrize("method", ["wavelet", "robust_bilateral", "nlm"])
def test_a_free_fit_is_no_worse_than_its_input_by_its_own_estimate(method):
    given = noisy(TEXTURE, 1)
    result = sure.denoise(given, method, noise=1)
    assert mse(result.image, TEXTURE) < 1.01 * mse(given, TEXTURE)
    assert "further from the truth" not in result.sure.note[0]


def test_parameters_that_were_given_are_honoured_even_so():
    result = sure.denoise(TEXTURE, "gaussian", noise=1, sigma_spatial=4)
    assert result.image.std() < TEXTURE.std() / 2
    assert "further from the truth" in result.sure.note[0]
