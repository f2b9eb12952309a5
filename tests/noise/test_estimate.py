import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scenes import SIGMA, gain, grain, noisy, scene, shot
from scipy import ndimage

import napari_sure as sure

CLEAN = scene((256, 256))


def sigma_of(image):
    return np.sqrt(sure.estimate_noise(image).variance(CLEAN).mean())


@given(st.floats(2, 60), st.integers(0, 1000))
def test_white_noise(sigma, seed):
    assert sigma_of(noisy(CLEAN, sigma, seed)) == pytest.approx(sigma, rel=0.04)


def test_white_noise_is_named_and_told_in_words():
    model = sure.estimate_noise(noisy(CLEAN))
    assert isinstance(model, sure.GaussianNoise)
    assert str(model).startswith(f"Gaussian noise of standard deviation {model.sigma:.3g}")


@pytest.mark.parametrize("brightness", [0.02, 0.2, 5])
def test_shot_noise(brightness):
    clean, picture = shot((CLEAN - 40) * brightness)
    model = sure.estimate_noise(picture)
    assert isinstance(model, sure.PoissonGaussianNoise)
    assert model.gain == pytest.approx(3, rel=0.15)
    assert model.variance(clean).mean() == pytest.approx(np.var(picture - clean), rel=0.04)


def test_correlated_noise():
    model = sure.estimate_noise(noisy(scene((512, 512)), 0) + SIGMA * grain((512, 512)))
    assert isinstance(model, sure.CorrelatedNoise)
    assert model.variance(120) == pytest.approx(SIGMA**2, rel=0.2)
    assert_allclose([model.correlation[0][1], model.correlation[1][0]], 0.677, atol=0.06)


def test_noise_shared_along_the_scan_line():
    white = noisy(np.zeros((256, 257)))
    model = sure.estimate_noise(CLEAN + white[:, 1:] + 0.2 * white[:, :-1])
    assert_allclose(model.correlation, [[1, 0.2 / 1.04]], atol=0.04)


@pytest.mark.parametrize("axis", "ZT")
def test_noise_shared_between_slices(axis):
    white = noisy(np.zeros((9, 128, 128)))
    stack = scene((8, 128, 128)) + white[1:] + 0.5 * white[:-1]
    assert sure.estimate_noise(stack, axes=axis + "YX").along[axis][1] == pytest.approx(
        0.4, abs=0.05
    )


def test_frames_tell_fine_texture_from_noise():
    texture = noisy(CLEAN, 8, seed=7)
    model = sure.estimate_noise(noisy(np.stack([texture] * 4)), axes="TYX")
    assert model.variance(120) == pytest.approx(SIGMA**2, rel=0.05)


@pytest.mark.parametrize("family", ["gaussian", "poisson-gaussian", "correlated", "rician"])
def test_a_family_can_be_asked_for(family):
    assert sure.estimate_noise(shot(CLEAN / 10)[1], model=family).family == family


def test_surrounds_saturation_and_hot_pixels_do_not_mislead():
    image, (y, x) = noisy(CLEAN), np.mgrid[:256, :256]
    hot = np.random.default_rng(0).random(CLEAN.shape) < 0.002
    spoilt = [
        np.pad(image, 100),
        image * (np.hypot(y - 128, x - 128) < 100),
        np.minimum(image + 500 * (x > 170), 255),
        image + 4000 * hot,
    ]
    assert_allclose([sigma_of(each) for each in spoilt], SIGMA, rtol=0.04)


def test_a_fine_weave_is_not_taken_for_correlated_noise():
    y, x = np.indices((256, 256))
    weave = 3 * np.sin(1.2 * y + 2.2 * x) + 3 * np.sin(1.5 * y + 1.9 * x)
    assert sure.estimate_noise(noisy(CLEAN + weave)).family == "gaussian"


@pytest.mark.parametrize("seed", range(3))
def test_fringes_leave_a_cameras_noise_as_it_is(seed):
    rng, (y, x) = np.random.default_rng(seed), np.indices(CLEAN.shape)
    fringes = np.cos(rng.uniform(0.5, 1.5) * x + rng.uniform(-1, 1) * y)
    photons = (CLEAN - CLEAN.min() + 10) * (1 + 0.5 * fringes)
    noise = sure.estimate_noise(2.0 * rng.poisson(photons) + 100)
    assert_allclose(noise.variance(2 * photons + 100).mean(), 4 * photons.mean(), rtol=0.1)


@pytest.mark.parametrize("over", ["YX", "ZYX"])
def test_noise_that_triples_with_depth(over):
    clean, sigmas = scene((24, 128, 128)), np.linspace(5, 15, 24)
    given = noisy(clean, sigmas[:, None, None])
    result = sure.denoise(given, "dct", axes="ZYX", over=over)
    assert_allclose(result.sure["sigma"], sigmas, rtol=0.1)
    assert min(map(gain, result.image, given, clean)) > 4
    chunked = result.recipe.apply(given, chunks=(7, 128, 70))
    assert np.std(chunked.image - result.image) < 0.005 * SIGMA
    with pytest.raises(ValueError, match="level for each of 24 slices"):
        result.recipe.apply(given[:10])


@pytest.mark.parametrize("sigmas", [(4, 10, 16), (10, 10, 25, 10, 10, 10)])
def test_each_repeat_of_a_scene_keeps_its_own_level(sigmas):
    given = noisy(np.stack([CLEAN] * len(sigmas)), np.reshape(sigmas, (-1, 1, 1)))
    assert_allclose(sure.denoise(given, "gaussian", axes="TYX").sure["sigma"], sigmas, rtol=0.1)


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda image: image + noisy(np.zeros((256, 1)), 6, seed=3), "stripes"),
        (lambda image: image + noisy(np.zeros((1, 256)), 6, seed=3), "stripes"),
        (lambda image: image.clip(85, None), "clipped"),
        (lambda image: ndimage.gaussian_filter(image, 1.2), "second shot"),
        (lambda image: ndimage.median_filter(image, 3), "smoothed"),
    ],
)
def test_what_no_model_describes_is_warned_of(spoil, warning):
    assert warning in sure.denoise(spoil(noisy(CLEAN)), effort="fast").sure["note"][0]


@pytest.mark.parametrize("width", [0.53, 0.61, 0.7, 0.758])
def test_a_stack_pins_coarse_noise_of_any_width(width):
    noise = SIGMA * grain((8, 256, 256), width)
    found = sure.estimate_noise(100 + noise).variance(np.array(100.0))
    assert found == pytest.approx(noise.var(), rel=0.022)
