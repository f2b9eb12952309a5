"""Masks, defects and pixels without data."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scenes import SIGMA, decibels, gain, mse, noisy, scene, spots
from scipy import ndimage

import napari_sure as sure

CLEAN = scene((192, 192))
RNG = np.random.default_rng


INSIDE = scene(CLEAN.shape, 5) < 130
HOT = RNG(0).random(CLEAN.shape) < 0.003


@pytest.mark.parametrize("method", ["auto", "nlm", "gaussian", "wavelet"])
def test_masked_pixels_enter_nothing(method):
    images = [np.where(INSIDE, noisy(CLEAN), other) for other in (noisy(CLEAN, 500, 3), 1e6)]
    first, second = (sure.denoise(each, method, mask=INSIDE) for each in images)
    assert first.recipe == second.recipe
    assert first.sure.equals(second.sure)
    assert_array_equal(first.image[INSIDE], second.image[INSIDE])
    assert_array_equal(first.image[~INSIDE], np.float32(images[0][~INSIDE]))
    assert first.sure["sigma"][0] == pytest.approx(SIGMA, rel=0.05)
    assert gain(first.image[INSIDE], images[0][INSIDE], CLEAN[INSIDE]) > 3


def test_a_mask_broadcasts_and_may_be_lazy():
    stack = noisy(np.stack([CLEAN] * 3))
    recipe = sure.fit(stack, "bilateral", axes="ZYX", noise=SIGMA, mask=INSIDE)
    expected = recipe.apply(stack, mask=np.stack([INSIDE] * 3))
    lazy = recipe.apply(
        da.from_array(stack, (1, 50, 70)), mask=da.from_array(INSIDE, 33), chunks=(2, 90, 61)
    )
    assert_allclose(lazy.image, expected.image, atol=0.01)
    colour = noisy(np.dstack([CLEAN] * 3))
    assert_array_equal(
        sure.denoise(colour, "dct", mask=INSIDE).image[~INSIDE], np.float32(colour[~INSIDE])
    )


def test_a_slice_that_is_masked_out_says_so():
    mask = np.array([True, False])[:, None, None]
    assert (
        "masked out" in sure.denoise(noisy(np.stack([CLEAN] * 2)), "dct", mask=mask).sure["note"][1]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mask": INSIDE[:9]}, "does not broadcast"),
        ({"mask": "m.tif"}, "mask must be"),
        ({"defects": "fix"}, "'repair'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sure.denoise(CLEAN, **options)


@pytest.mark.parametrize("height", [-400, 400, 60_000])
def test_defects_spread_to_no_neighbour(height):
    given = noisy(CLEAN) + height * HOT * RNG(1).uniform(0.5, 1, HOT.shape)
    kept, unspoilt = sure.denoise(given), sure.denoise(noisy(CLEAN))
    assert kept.sure["defects"][0] == pytest.approx(HOT.sum(), abs=3)
    assert np.mean(kept.image[HOT] == np.float32(given[HOT])) > 0.97
    assert decibels(*(mse(each.image[~HOT], CLEAN[~HOT]) for each in (kept, unspoilt))) < 0.2
    repaired = kept.recipe.apply(given, defects="repair", chunks=(70, 51))
    assert np.median(np.abs(repaired.image - CLEAN)[HOT]) < SIGMA / 2
    assert np.std((repaired.image - kept.image)[~HOT]) < 0.05


@settings(max_examples=10)
@given(st.floats(0.65, 2), st.floats(5, 3000), st.integers(0, 1000))
def test_a_spot_as_wide_as_any_optics_is_no_defect(width, height, seed):
    given = noisy(height * spots(96, 25, width, seed), 1, seed)
    assert (
        sure.denoise(given, "bilateral", noise=1, strength=2, sigma_spatial=1, iterations=1).sure[
            "defects"
        ][0]
        == 0
    )


@pytest.mark.parametrize("value", [-1e9, -9999, 0, 65535, 2**31 - 1])
@pytest.mark.parametrize("shape", ["lines", "specks"])
def test_no_data_values_mislead_nothing(value, shape):
    gaps = np.zeros(CLEAN.shape, bool)
    gaps[90:92] = gaps[:, 60] = shape == "lines"
    gaps |= ndimage.binary_dilation(HOT) & (shape == "specks")
    clean = CLEAN + 500
    result, whole = (
        sure.denoise(each, "dct") for each in (np.where(gaps, value, noisy(clean)), noisy(clean))
    )
    assert_array_equal(result.image[gaps], np.float32(value))
    assert decibels(*(mse(each.image[~gaps], clean[~gaps]) for each in (result, whole))) < 0.2
    assert result.sure["psnr"][0] == pytest.approx(whole.sure["psnr"][0], abs=1)
