import subprocess
import sys
import threading

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray
import zarr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scenes import SIGMA, gain, noisy, scene

import napari_sure as sure

IMAGE = noisy(scene((48, 48)))
QUICK = {"method": "bilateral", "sigma_spatial": 1, "strength": 2, "iterations": 1}


def test_importing_loads_nothing_heavy():
    code = "import sys, napari_sure; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "napari", "qtpy", "numpy"} & set(loaded)


def test_every_public_name_loads():
    assert all(getattr(sure, name) is not None for name in sure.__all__)
    with pytest.raises(AttributeError, match="denoize"):
        sure.denoize  # noqa: B018


@given(st.permutations("TZCYX"))
def test_any_order_of_axes(order):
    image, spacing = noisy(scene((2, 4, 2, 30, 34))), {"Z": 1.5, "X": 1.2}
    dims = ["TZCYX".index(axis) for axis in order]

    def denoised(image, axes):
        sizes = [spacing.get(axis, 1) for axis in axes.upper()]
        return sure.denoise(image, axes=axes, spacing=sizes, noise=SIGMA, **QUICK)

    usual, other = denoised(image, "TZCYX"), denoised(image.transpose(dims), "".join(order).lower())
    assert_allclose(other.image, usual.image.transpose(dims), atol=1e-3)
    columns = [axis.lower() for axis in order if axis in "TZC"]
    assert list(other.sure.columns[:3]) == columns
    assert_allclose(other.sure["mse"], usual.sure.sort_values(columns)["mse"], rtol=1e-3)


@pytest.mark.parametrize("axes", ["CYX", "TYX", "QYX"])
def test_only_depth_is_mixed_unasked(axes):
    stack = np.stack([IMAGE, IMAGE[::-1]])
    recipe = sure.fit(stack, axes=axes, noise=SIGMA, **QUICK)
    changed = np.stack([IMAGE, IMAGE + 5])
    assert_array_equal(recipe.apply(stack).image[0], recipe.apply(changed).image[0])


def test_each_channel_has_its_own_noise():
    clean = scene((128, 128))[..., None] * [1, 10]
    given = noisy(clean, np.array([3, 200]))
    result = sure.denoise(given, axes="YXC", method="dct")
    assert_allclose(result.sure["sigma"], [3, 200], rtol=0.06)
    assert gain(result.image[..., 0], given[..., 0], clean[..., 0]) > 3
    again = sure.denoise(given, "dct", axes="YXC", noise=sure.estimate_noise(given, axes="YXC"))
    assert_array_equal(again.image, result.image)


def test_the_table():
    table = sure.denoise(noisy(scene((2, 3, 40, 40))), noise=SIGMA, **QUICK).sure
    assert (
        " ".join(table)
        == "q0 q1 sigma mse mse_low mse_high psnr gain_db note defects sure faintest"
    )
    assert table[["q0", "q1"]].to_numpy().tolist() == [list(n) for n in np.ndindex(2, 3)]
    assert_allclose(table["gain_db"], 10 * np.log10(SIGMA**2 / table["mse"]))


@pytest.mark.parametrize(
    ("shape", "axes"), [((40, 40, 3), "YXS"), ((3, 40, 40), "QYX"), ((40, 8, 4), "QYX")]
)
def test_axes_are_guessed_as_napari_does(shape, axes):
    assert sure.fit(noisy(np.zeros(shape)), noise=1, **QUICK).axes == axes


def test_xarray_names_its_axes_and_spacing():
    stack = noisy(scene((6, 40, 40)))
    labelled = xarray.DataArray(stack, dims=("z", "y", "x"), coords={"z": np.arange(6) * 2.0})
    expected = sure.denoise(stack, axes="ZYX", spacing=(2, 1, 1), **QUICK)
    assert_array_equal(sure.denoise(labelled, **QUICK).image, expected.image)
    assert isinstance(sure.denoise(labelled.chunk(z=2), **QUICK).image, da.Array)


@pytest.mark.parametrize("lazy", [da.from_array, zarr.array])
def test_lazy_input_stays_lazy(lazy):
    stack = noisy(scene((6, 40, 40)))
    expected = sure.denoise(stack, axes="ZYX", **QUICK)
    result = sure.denoise(lazy(stack, chunks=(1, 25, 40)), axes="ZYX", **QUICK)
    assert isinstance(result.image, da.Array)
    pd.testing.assert_frame_equal(result.sure, expected.sure, rtol=1e-4)
    assert isinstance(result.compute().image, np.ndarray)
    assert_allclose(result.compute().image, expected.image, atol=1e-3)


def test_masked_pixels_count_as_missing():
    masked = np.ma.masked_greater(IMAGE, 180)
    assert_array_equal(np.isnan(sure.denoise(masked, **QUICK).image), masked.mask)


def test_progress_rises_to_one():
    seen = []
    sure.denoise(IMAGE, chunks=16, progress=seen.append, **QUICK)
    assert seen == pytest.approx(np.arange(1, 10) / 9)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_cancel_stops_the_work(wrap):
    cancel, seen = threading.Event(), []

    def progress(done):
        seen.append(done)
        cancel.set()

    with pytest.raises(sure.Cancelled):
        sure.denoise(wrap(IMAGE), chunks=4, progress=progress, cancel=cancel, **QUICK).compute()
    assert max(seen) < 0.5
    with pytest.raises(sure.Cancelled):
        sure.denoise(IMAGE, cancel=cancel)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((0, 5)), {}, "empty"),
        (np.zeros(50), {}, "two dimensions"),
        (IMAGE > 0, {}, "dtype bool"),
        (IMAGE * 1j, {"noise": "rician"}, "no noise floor"),
        (IMAGE.astype(object), {}, "dtype object"),
        ("cells.tif", {}, r"read\(path\)"),
        (IMAGE[:5, :5], {}, "noise="),
        (IMAGE, {"axes": "ZYX"}, "needs 2 letters"),
        (IMAGE, {"axes": "YW"}, "the letters are"),
        (IMAGE, {"axes": "ZX"}, "Y and X"),
        (np.ones((2, 2, 9, 9)), {"axes": "ZZYX"}, "only Q may repeat"),
        (np.ones((9, 9, 2)), {"axes": "YXS"}, "Use C"),
        (IMAGE, {"over": "ZYX"}, "needs a Z"),
        (IMAGE, {"over": "CYX"}, "over='CYX'"),
        (IMAGE, {"over": "TCYX"}, "must be 'auto', or one of"),
        (IMAGE, {"spacing": (1, 0)}, "positive"),
        (IMAGE, {"spacing": (1, 1, 1)}, "2 positive"),
        (IMAGE, {"method": "nml"}, "Did you mean 'nlm'"),
        (IMAGE, {"method": "nlm", "strenght": 1}, "Did you mean 'strength'"),
        (IMAGE, {"method": "nlm", "strength": -1}, "strength=-1"),
        (IMAGE, {"method": "nlm", "strength": np.nan}, "strength=nan"),
        (IMAGE, {"method": "nlm", "radius": 10**6}, "less than or equal to 50"),
        (np.ones((9, 9, 9)), {"method": "nlm", "radius": 50, "axes": "ZYX"}, "limit is 200,000"),
        (IMAGE, {"effort": "most"}, "'fast', 'balanced' or 'best'"),
        (IMAGE, {"noise": -1}, "not negative"),
        (IMAGE, {"noise": "poisson"}, "poisson-gaussian"),
        (IMAGE, {"noise": [1, 2]}, "noise model"),
        (IMAGE, {"dtype": "uint8"}, "'float32' or 'same'"),
        (IMAGE, {"chunks": (0, 5)}, "chunks="),
        (IMAGE, {"progress": 3}, "callable"),
        (IMAGE, {"cancel": True}, "Event"),
    ],
)
def test_bad_arguments_are_named(image, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sure.denoise(image, **options)
