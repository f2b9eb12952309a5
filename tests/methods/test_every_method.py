"""What holds for every entry in METHODS."""

from functools import cache
from typing import NamedTuple

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import SIGMA, decibels, gain, grain, mse, noisy, scene, shot

import napari_sure as sure

pytestmark = pytest.mark.parametrize("method", sure.METHODS)

# Thresholds and the choice of similar patches can flip on a rounding error.
HARD_DECISIONS = ("auto", "dct", "patch_groups")
STACKS = {
    "2-D": ((2, 150, 170), {"axes": "QYX"}, (1, (7, 90, 53), (100, 3, 67))),
    "3-D": ((20, 48, 52), {"axes": "ZYX"}, ((9, 1, 10), (29, 19), -1)),
    "anisotropic": (
        (10, 70, 66),
        {"axes": "ZYX", "spacing": (3, 1, 1.5)},
        ((3, 7), (33, 37), (45, 21)),
    ),
    "time": ((6, 80, 90), {"axes": "TYX", "over": "TYX"}, ((1, 5), -1, (31, 59))),
}
stacks = pytest.mark.parametrize("kind", STACKS)


class Run(NamedTuple):
    clean: np.ndarray
    given: np.ndarray
    result: sure.Result


@cache
def run(method, kind):
    shape, options, _ = STACKS[kind]
    clean = scene(shape)
    return Run(clean, noisy(clean), sure.denoise(noisy(clean), method, noise=SIGMA, **options))


@cache
def small(method):
    """One 8-bit slice with the noise estimated."""
    clean = scene((72, 80))
    given = np.rint(noisy(clean)).astype(np.uint8)
    return Run(clean, given, sure.denoise(given, method))


def assert_same(method, image, expected):
    difference = (np.asarray(image, float) - expected) / SIGMA
    if method in HARD_DECISIONS:
        assert np.sqrt(np.mean(difference**2)) < 0.005
    else:
        assert np.abs(difference).max() < 0.001


def assert_honest(table, image, clean, area=1):
    """SURE is within four standard errors of the truth, and `mse` within 1 dB.

    The standard error is that of the noise's own energy, where `area` pixels share one value.
    """
    truth, variance = mse(image, clean), np.mean(table["sigma"] ** 2)
    assert abs(table["sure"].mean() - truth) < 4 * variance * np.sqrt(2 * area / clean.size)
    assert abs(decibels(table["mse"].mean(), truth)) < 1


@stacks
def test_it_cleans_and_keeps_the_mean(method, kind):
    clean, given, result = run(method, kind)
    assert result.image.dtype == np.float32
    assert gain(result.image, given, clean) > (1.5 if method in ("gaussian", "wavelet") else 4)
    assert abs(result.image.mean() - given.mean()) < 0.03 * SIGMA


@stacks
def test_the_readout_tells_the_true_error(method, kind):
    clean, _, result = run(method, kind)
    assert_honest(result.sure, result.image, clean)


@stacks
def test_chunks_and_threads_change_nothing(method, kind):
    _, given, result = run(method, kind)
    with dask.config.set(scheduler="synchronous"):
        chunked = result.recipe.apply(given, chunks=STACKS[kind][2])
    assert_same(method, chunked.image, result.image)
    tolerance = 0.01 if method in HARD_DECISIONS else 0.001
    assert_allclose(chunked.sure["mse"], result.sure["mse"], rtol=tolerance)


@stacks
def test_a_saved_recipe_gives_the_same_image(method, kind, tmp_path):
    _, given, result = run(method, kind)
    result.recipe.save(tmp_path / "recipe.json")
    recipe = sure.Recipe.load(tmp_path / "recipe.json")
    assert recipe == result.recipe
    assert_array_equal(recipe.apply(given).image, result.image)


def test_lazy_input_in_ragged_chunks(method):
    _, given, result = small(method)
    lazy = sure.denoise(da.from_array(given, ((1, 40, 31), (77, 3))), method)
    assert isinstance(lazy.image, da.Array)
    assert_same(method, lazy.image, result.image)


def read_only(image):
    image.setflags(write=False)
    return image


def test_type_and_memory_layout_change_nothing(method):
    _, given, result = small(method)
    forms = [given.astype(kind) for kind in ("u2", "i2", "f2", "f4", "f8", ">u2", ">f4")]
    forms += [read_only(given.copy()), np.asfortranarray(given), given.repeat(2, 1)[:, ::2]]
    for form in forms:
        before = form.copy()
        assert_same(method, result.recipe.apply(form).image, result.image)
        assert_array_equal(form, before)
    assert_same(method, sure.denoise(given.astype(">f8"), method).image, result.image)


@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e6, 0), (1, -1000)])
def test_the_result_scales_and_shifts_with_the_input(method, factor, shift):
    _, given, result = small(method)
    moved = sure.denoise(given * float(factor) + shift, method)
    assert_same(method, (moved.image.astype(float) - shift) / factor, result.image)
    assert_allclose(moved.sure["mse"] / factor**2, result.sure["mse"], rtol=0.02)


def test_the_same_dtype_is_rounded_and_clipped(method):
    given = np.rint(noisy(255.0 * (scene((60, 60)) > 120), 20)).clip(0, 255).astype(np.uint8)
    recipe = sure.fit(given, method, noise=20)
    image = recipe.apply(given, dtype="same").image
    assert image.dtype == np.uint8
    assert_array_equal(image, np.rint(recipe.apply(given).image).clip(0, 255))


@pytest.mark.parametrize("noise", [None, 5])
def test_a_constant_image_comes_back_with_a_note(method, noise):
    result = sure.denoise(np.full((40, 50), 7, np.uint16), method, noise=noise)
    assert_array_equal(result.image, 7)
    assert "No noise" in result.sure["note"][0]
    assert not result.sure.drop(columns="faintest").isna().any(axis=None)


@pytest.mark.parametrize("kind", ["2-D", "3-D"])
def test_a_blank_slice_comes_back_with_a_note(method, kind):
    _, given, result = run(method, kind)
    given = given.copy()
    given[1] = 0
    result = result.recipe.apply(given)
    assert_array_equal(result.image[1], 0)
    assert "No noise" in result.sure["note"][1]
    assert result.sure["gain_db"].drop(1).median() > 1


def test_an_image_without_noise_is_nearly_untouched(method):
    y, x = np.mgrid[:70, :90]
    clean = 100 * np.sin(y / 9) * np.cos(x / 7) + 80 * (x > 40)
    result = sure.denoise(clean, method)
    assert np.abs(result.image - clean).max() < 0.5
    assert result.sure["note"][0]


def test_pixels_that_are_not_finite_stay_put(method):
    clean, given, whole = small(method)
    given = given.astype(np.float32)
    given[:5] = given[30, 30] = np.nan
    given[50, 20], given[51, 60] = np.inf, -np.inf
    finite, result = np.isfinite(given), sure.denoise(given, method)
    assert_array_equal(result.image[~finite], given[~finite])
    assert np.isfinite(result.image[finite]).all()
    errors = [mse(r.image[finite], clean[finite]) for r in (whole.recipe.apply(given), whole)]
    assert decibels(*errors) < 0.2
    assert result.sure["sigma"][0] == pytest.approx(whole.sure["sigma"][0], rel=0.05)


@pytest.mark.parametrize(
    "shape", [(1, 33, 35), (2, 33, 35), (1, 1, 150), (1, 150, 1), (1, 3, 2), (3, 2, 2), (1, 1, 1)]
)
def test_thin_and_tiny_images(method, shape):
    given = noisy(np.full(shape, 100.0))
    result = sure.denoise(given, method, axes="ZYX", noise=SIGMA)
    assert result.image.shape == shape
    assert np.isfinite(result.sure["mse"]).all()
    assert mse(result.image, 100) <= mse(given, 100) * (1.001 if given.size < 100 else 0.5)


def test_colour(method):
    samples = 3 + list(sure.METHODS).index(method) % 2  # no method ever sees the alpha
    shape = 192, 192  # in a smaller image, SURE's own standard error is nearly 1 dB
    clean = scene(shape)[..., None] * [1, 0.8, 0.6] + scene(shape, 3)[..., None] * [0, 0, 0.2]
    alpha = np.random.default_rng(0).integers(256, size=(*shape, samples - 3))
    given = np.dstack([noisy(clean), alpha])
    result = sure.denoise(given, method, noise=SIGMA)
    assert gain(result.image[..., :3], given[..., :3], clean) > 5
    assert_honest(result.sure[:3], result.image[..., :3], clean)
    assert_array_equal(result.image[..., 3:], alpha)
    assert_same(method, result.recipe.apply(given, chunks=(100, 77, 1)).image, result.image)


def test_shot_noise(method):
    clean, given = shot((scene((200, 200)) - 40) / 8)
    camera = sure.PoissonGaussianNoise(gain=3, offset=100, read_noise=2)
    result = sure.denoise(given, method, noise=camera)
    assert gain(result.image, given, clean) > 6
    assert_honest(result.sure, result.image, clean)


def test_correlated_noise(method):
    clean = scene((200, 200))
    given, lags = clean + SIGMA * grain(clean.shape), np.exp(-(np.arange(5) ** 2) / 2.56)
    model = sure.CorrelatedNoise(
        level=sure.GaussianNoise(sigma=SIGMA), correlation=np.outer(lags, lags).tolist()
    )
    result = sure.denoise(given, method, noise=model)
    assert gain(result.image, given, clean) > 0.3
    assert_honest(result.sure, result.image, clean, area=(2 * np.sum(lags**2) - 1) ** 2)
    assert_same(method, result.recipe.apply(given, chunks=(70, 111)).image, result.image)
