"""The parts of the estimator by themselves, on noise with known parameters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scenes import grain, scene
from scipy import fft, ndimage, special, stats

from napari_sure.noise.estimators import level_functions
from napari_sure.noise.estimators.air import Air
from napari_sure.noise.estimators.dct_blocks import Grid
from napari_sure.noise.estimators.histogram import Histogram
from napari_sure.noise.estimators.level import best_level
from napari_sure.noise.estimators.likelihood import Fit
from napari_sure.noise.estimators.local_variances import LocalVariances
from napari_sure.noise.estimators.offers import Offer
from napari_sure.noise.estimators.repeats import between_slices, residuals
from napari_sure.noise.estimators.spectra import family
from napari_sure.noise.estimators.survey import Crops

RNG = np.random.default_rng
OFFER = Offer(
    (level_functions.constant, level_functions.line, level_functions.curve),
    (),
    {"y": 256, "x": 256},
)


def grid_of(stack, axis=""):
    corners = {name: np.zeros(1, int) for name in (*axis, "y", "x")}
    return Grid.of(Crops(np.float32(stack).reshape(1, -1, *stack.shape[-2:]), corners, axis))


def fit_of(image, name="white"):
    blocks = grid_of(image).blocks(2000)
    level = best_level(LocalVariances.rough(blocks), OFFER)
    return Fit.first_guess(blocks, family(name), OFFER, level).after(8)


def test_blocks_hold_the_cosine_transform():
    image = RNG(0).normal(size=(16, 16))
    wanted = fft.dctn(image[4:12, 8:], norm="ortho").ravel()[1:]
    assert_allclose(grid_of(image).coefficients[0, 0, 1, 2], wanted, atol=1e-5)


def test_the_likelihood_is_that_of_a_mixture_of_gaussians():
    fit = fit_of(scene((64, 64)) + 10 * grain((64, 64)), "filtered")
    variances = fit.levels[:, None, None] * (fit.spectrum.power + fit.scene.variances)
    logs = stats.norm.logpdf(np.sqrt(fit.blocks.power)[:, None], scale=np.sqrt(variances)).sum(2)
    wanted = special.logsumexp(logs, axis=1, b=fit.scene.prior).mean() + 31.5 * np.log(2 * np.pi)
    assert fit.likelihood == pytest.approx(wanted, abs=0.02)


@settings(max_examples=5)
@given(st.floats(0.45, 0.9), st.integers(0, 99))
def test_a_spectrum_is_found_in_the_dictionary(width, seed):
    noise = 20 * grain((256, 256), width, seed)
    fit = fit_of(scene((256, 256)) + noise, "filtered")
    shared = np.mean(noise[1:] * noise[:-1]) / 400
    assert fit.spectrum.correlation[1, 0] == pytest.approx(shared, abs=0.05)
    assert fit.variance == pytest.approx(400, rel=0.12)
    assert fit.score > fit_of(scene((256, 256)) + noise).score


def test_white_noise_does_not_pay_for_a_spectrum():
    image = RNG(0).normal(scene((256, 256)), 10)
    white, *others = (fit_of(image, name) for name in ("white", "scanned", "filtered", "mixed"))
    assert white.score > max(each.score for each in others)


@pytest.mark.parametrize(
    ("variance", "law", "is_mapped"),
    [
        (lambda mean, x: 0 * mean + 4, "constant", False),
        (lambda mean, x: 1 + mean / 10, "line", False),
        (lambda mean, x: np.exp(mean / 40), "curve", False),
        (lambda mean, x: 1 + x / 50, "constant", True),
    ],
)
def test_the_level_gets_the_terms_that_it_needs(variance, law, is_mapped):
    blocks = grid_of(np.tile(np.linspace(0, 200, 256)[:, None], 256)).blocks(4000)
    true = variance(blocks.intensity, blocks.places["x"])
    drawn = true * RNG(0).chisquare(50, len(blocks)) / 50
    level = best_level(LocalVariances(blocks, drawn, 50 + 0 * true, 0 * true), OFFER)
    assert (level.function.name, bool(level.plane)) == (law, is_mapped)
    assert np.median(np.abs(level.at(blocks) / true - 1)) < 0.03


@pytest.mark.parametrize("share", [0.02, 0.1, 0.2])
def test_scattered_holes_leave_the_variance_as_it_is(share):
    rng = RNG(0)
    image = np.where(rng.random((256, 256)) < share, np.nan, rng.normal(size=(256, 256)))
    grid = grid_of(image)
    assert grid.valid.mean() > 0.3
    assert grid.blocks(9999).power.mean() == pytest.approx(1, rel=0.04)


def test_regression_takes_off_shared_patterns_and_keeps_the_noise():
    rng = RNG(0)
    patterns = 20 * ndimage.gaussian_filter(rng.normal(size=(3, 96, 96)), (0, 0.6, 0.6))
    stack = rng.normal(np.tensordot(rng.normal(size=(16, 3)), patterns, 1))
    assert residuals(grid_of(stack, "t")).blocks(9999).power.mean() == pytest.approx(1, rel=0.03)


def test_shared_noise_is_told_from_a_scene_that_changes():
    white = RNG(0).normal(size=(13, 96, 96))
    assert between_slices(grid_of(white[1:] + white[:-1], "z"))[1] == pytest.approx(0.5, abs=0.05)
    anatomy = 30 * (ndimage.gaussian_filter(RNG(1).normal(size=white.shape), 3) > 0)
    assert between_slices(grid_of(anatomy + white, "z")) == (1,)


@pytest.mark.parametrize("coils", [1, 6])
def test_the_air_gives_sigma_and_the_coils(coils):
    rng, body = RNG(0), 300 * (np.hypot(*np.indices((128, 128)) - 64) < 40)
    image = np.sqrt(rng.normal(body, 10) ** 2 + 100 * rng.chisquare(2 * coils - 1, body.shape))[
        None
    ]
    histogram = Histogram.of(image)
    air = Air.of(histogram.scaled(image), histogram)
    assert air.variance * histogram.unit**2 == pytest.approx(100, rel=0.06)
    assert air.coils == pytest.approx(coils, rel=0.1)


def test_a_few_counts_are_no_air():
    image = RNG(0).poisson(3.7, (1, 128, 128))
    assert not Air.of(Histogram.of(image).scaled(image), Histogram.of(image)).is_rayleigh
