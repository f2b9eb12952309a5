"""With nothing given, on scenes and detectors that have no flat Gaussian place."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import SIGMA, decibels, gain, grain, mse, noisy, scene, shot, spots, tissue
from scipy import ndimage
from skimage import data

import napari_sure as sure

CLEAN = scene((192, 192))
RNG = np.random.default_rng


def regret(given, clean, noise):
    """The dB lost by not being told the noise."""
    found, told = (sure.denoise(given, effort="fast", noise=each) for each in (None, noise))
    return decibels(mse(found.image, clean), mse(told.image, clean))


@settings(max_examples=10)
@given(st.integers(8, 24), st.floats(0.005, 0.2), st.integers(0, 1000))
def test_dense_tissue_is_not_taken_for_noise(cell, sigma, seed):
    clean = tissue(160, cell, seed)
    assert regret(noisy(clean, sigma, seed), clean, sigma) < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_few_bright_objects_show_their_shot_noise(seed):
    clean, given = shot(2 + 300 * spots(192, 10, 2.5, seed), seed=seed)
    result = sure.denoise(given)
    assert result.recipe.noise.gain == pytest.approx(3, rel=0.25)
    assert abs(decibels(result.sure["mse"][0], mse(result.image, clean))) < 3


def test_sharp_edges_make_no_curve():
    clean = 1000.0 * (scene((192, 192), 2) > 125)
    assert sure.estimate_noise(noisy(clean)).variance(500) == pytest.approx(SIGMA**2, rel=0.1)


@pytest.mark.parametrize("clean", [tissue(128, 9), spots(128, 300, 1), scene((128, 128)) / 200])
def test_an_image_without_noise_comes_back_with_a_note(clean):
    result = sure.denoise(clean)
    assert np.std(result.image - clean) < 0.002
    assert result.sure["note"][0]


@pytest.mark.parametrize("rate", [0.03, 0.3])
def test_sparse_counts_are_kept(rate):
    clean = rate * scene((256, 256)) / 120
    counts = RNG(0).poisson(clean)
    result = sure.denoise(counts)
    assert (result.recipe.noise.gain, result.recipe.noise.read_noise) == (pytest.approx(1), 0)
    assert result.image.sum() == pytest.approx(counts.sum(), rel=0.02)
    assert gain(result.image, counts, clean) > 12


@pytest.mark.parametrize("rate", [0.03, 0.15])
def test_binary_frames_are_counts(rate):
    clean = np.stack([rate * scene((128, 128)) / 120] * 8)
    frames = (RNG(0).random(clean.shape) < clean).astype(np.uint8)
    result = sure.denoise(frames, axes="TYX", over="TYX")
    assert result.image.sum() == pytest.approx(frames.sum(), rel=0.02)
    assert gain(result.image, frames, clean) > 15
    assert result.sure["sigma"].mean() ** 2 == pytest.approx(mse(frames, clean), rel=0.05)
    assert not result.sure["note"].any()


def logarithm(shape, rng):
    return -np.log(rng.poisson(3000 * np.exp(-4 * shape)) / 3000), 4 * shape


def speckle(shape, rng, looks=1):
    return (0.1 + shape) * rng.gamma(looks, 1 / looks, shape.shape), 0.1 + shape


def inverted(shape, rng):
    return 500.0 - rng.poisson(5 + 400 * shape), 495 - 400 * shape


@pytest.mark.parametrize(
    "detector", [logarithm, speckle, lambda *a: speckle(*a, looks=6), inverted]
)
def test_noise_that_follows_a_curve(detector):
    shape = ndimage.gaussian_filter(scene((256, 256)), 1.5)
    given, clean = detector((shape - shape.min()) / np.ptp(shape), RNG(0))
    result = sure.denoise(given)
    assert result.recipe.noise.family == "curved"
    assert result.sure["sigma"][0] ** 2 == pytest.approx(mse(given, clean), rel=0.1)
    assert result.image.sum() == pytest.approx(given.sum(), rel=0.02)
    # Under a single look nothing beats a blur, and SURE is too unsteady to find the very best.
    blurs = (mse(ndimage.gaussian_filter(given, width), clean) for width in (1, 1.4, 2, 3))
    assert decibels(mse(result.image, clean), min(blurs)) < (1.5 if detector is speckle else 0)


def test_an_emccd_keeps_its_signal():
    photons, rng = 0.5 + 4 * tissue(192, 24), RNG(0)
    given = rng.gamma(rng.poisson(photons) + 1e-9, 50) + rng.normal(0, 8, photons.shape)
    result = sure.denoise(given)
    assert result.image.sum() == pytest.approx(given.sum(), rel=0.02)
    assert gain(result.image, given, 50 * photons) > 5


def filtered_noise(response, seed=0):
    y, x = np.meshgrid(*[2 * np.fft.fftfreq(256)] * 2, indexing="ij")
    noise = np.fft.ifft2(np.fft.fft2(RNG(seed).normal(size=y.shape)) * response(y, x)).real
    return noise / noise.std()


@pytest.mark.parametrize(
    "response",
    [
        lambda y, x: 1 - 0.5 * np.cos(np.pi * x),
        lambda y, x: np.abs(x) ** 0.5,
        lambda y, x: (
            np.hypot(y, x) ** 0.5 * np.cos(np.minimum(np.hypot(y, x), 1) * np.pi / 2) + 0.01
        ),
        lambda y, x: (np.hypot(y, x) < 0.7) + 0.05,
    ],
    ids=["sharpened", "ramp", "back-projection", "k-space"],
)
def test_correlation_of_either_sign(response):
    noise = 20 * filtered_noise(response)
    model = sure.estimate_noise(ndimage.gaussian_filter(scene((256, 256)), 1) + noise)
    assert model.variance(120) == pytest.approx(400, rel=0.2)
    assert model.correlation[0][1] == pytest.approx(
        np.mean(noise[:, 1:] * noise[:, :-1]) / 400, abs=0.08
    )


@pytest.mark.parametrize("axis", "TZQ")
def test_any_axis_that_repeats_the_scene_bounds_the_noise(axis):
    lookalike = 30 * grain((128, 128), 0.7, seed=5)
    model = sure.estimate_noise(noisy(np.stack([lookalike] * 2)), axes=axis + "YX")
    assert model.variance(0) == pytest.approx(SIGMA**2, rel=0.05)


@pytest.mark.parametrize("coils", [1, 4, 12])
def test_the_floor_of_several_coils_is_removed(coils):
    y, x = np.indices((192, 192)) - 96
    clean, rng = CLEAN * (np.hypot(y, x) < 70), RNG(0)
    given = np.sqrt(
        rng.normal(clean, SIGMA) ** 2 + SIGMA**2 * rng.chisquare(2 * coils - 1, clean.shape)
    )
    result = sure.denoise(given, noise="rician")
    assert result.recipe.noise.coils == pytest.approx(coils, rel=0.1)
    assert result.image[np.hypot(y, x) > 75].mean() < 0.2 * given[np.hypot(y, x) > 75].mean()
    assert result.image[clean > 0].mean() == pytest.approx(clean[clean > 0].mean(), rel=0.01)


def test_a_colour_mosaic_is_neither_noise_nor_defects():
    clean, given = shot(CLEAN * np.tile([[1, 0.3], [0.3, 0.05]], (96, 96)))
    result = sure.denoise(given)
    assert result.recipe.noise.mosaic
    assert result.recipe.noise.gain == pytest.approx(3, rel=0.1)
    assert gain(result.image, given, clean) > 4
    assert (result.sure["defects"][0], result.sure["note"][0]) == (0, "")
    assert not sure.estimate_noise(ndimage.gaussian_filter(noisy(CLEAN), 1.2)).mosaic


def test_heavy_tails_are_noise():
    given = CLEAN + 6 * RNG(0).standard_t(2.5, CLEAN.shape)
    result = sure.denoise(given, defects="repair")
    assert "heavy tails" in str(result.recipe.noise)
    assert gain(result.image, given, CLEAN) > 9


@pytest.mark.parametrize("shot", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_noise_is_found_where_rough_frames_differ_by_a_few_patterns(seed, shot):
    rng = np.random.default_rng(seed)
    patterns = ndimage.gaussian_filter(rng.normal(size=(4, 96, 96)), (0, 0.5, 0.5))
    clean = 400 + 25 * np.tensordot(rng.normal(size=(30, 4)), patterns, 1)
    image = rng.poisson(clean) if shot else rng.normal(clean, 20)
    found = sure.estimate_noise(image, axes="TYX")
    assert found.variance(clean).mean() == pytest.approx(400, rel=0.02)
    assert not found.maps


@pytest.mark.parametrize("seed", range(3))
def test_a_curve_does_not_fade_out_where_noise_is_cut_off(seed):
    shape = ndimage.gaussian_filter(scene((256, 256), seed), 1.5)
    shape, rng = (shape - shape.min()) / np.ptp(shape), RNG(seed)
    cut = np.rint(rng.normal(25 + 80 * shape, 17 - 5 * np.exp(-8 * shape))).clip(0)
    noise = sure.estimate_noise(cut, model="curved")
    assert 10 < np.sqrt(noise.variance(0)) < 17  # the true curve runs from 12 to 17
    rounded = np.rint(100 * speckle(shape, rng)[0])
    assert np.sqrt(sure.estimate_noise(rounded).variance(0)) < 6


@pytest.mark.parametrize("picture", [data.immunohistochemistry()[..., 0], data.grass()])
@pytest.mark.parametrize("corner", [(0, 0), (0, 256), (256, 0), (128, 128)])
def test_sharp_tissue_is_not_erased(picture, corner):
    clean = 1.0 * picture[corner[0] :, corner[1] :][:256, :256]
    given = noisy(clean, 3.5)
    assert gain(sure.denoise(given, effort="fast").image, given, clean) > -0.5
