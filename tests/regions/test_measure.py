import dask.array as da
import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from naive import regions as naive
from numpy.testing import assert_allclose, assert_array_equal
from scenes import SIGMA, grain, noisy, scene, shot, stripes
from scipy import ndimage

import napari_sure as sure
from napari_sure.cli import main
from napari_sure.kernels.regions import shared_noise

COLUMNS = ["label", "area", "intensity_mean", "intensity_error", "denoised_mean"]


def squares(side, width):
    count = side // width
    return np.kron(np.arange(1, count**2 + 1).reshape(count, count), np.ones((width, width), int))


def misses(table, clean, labels):
    truths = ndimage.mean(clean, labels, table["label"])
    return (table["intensity_mean"] - truths) / table["intensity_error"]


def quick(image, **options):
    return sure.denoise(image, "gaussian", **{"noise": SIGMA} | options)


@given(st.tuples(*[st.integers(1, 5)] * 3), st.tuples(*[st.integers(1, 4)] * 3), st.integers(0, 99))
def test_shared_noise_matches_its_twin(shape, lags, seed):
    rng = np.random.default_rng(seed)
    labels, correlation = rng.integers(0, 3, shape, np.int32), rng.uniform(-0.3, 1, lags)
    expected = naive.shared_noise(labels, correlation)
    assert_allclose(shared_noise(labels, correlation), expected, atol=1e-4)


def test_the_table_has_the_means_and_the_error_of_white_noise():
    image, labels = noisy(scene((64, 64))), squares(64, 16) * 1000
    table = (result := quick(image)).measure(labels)
    assert list(table.columns) == COLUMNS
    assert_array_equal(table["label"], np.unique(labels))
    assert (table["area"] == 256).all()
    for name, pixels in (("intensity_mean", image), ("denoised_mean", result.image)):
        assert_allclose(table[name], ndimage.mean(pixels, labels, table["label"]), rtol=1e-5)
    assert_allclose(table["intensity_error"], SIGMA / 16, rtol=1e-5)


@pytest.mark.parametrize("kind", ["shot", "correlated", "mapped"])
def test_the_errors_are_as_large_as_the_misses(kind):
    clean, labels, noise = scene((240, 240)), squares(240, 8), None
    if kind == "shot":
        clean, image = shot(clean - 45)
    elif kind == "correlated":
        image = clean + SIGMA * grain(clean.shape)
    else:
        image = noisy(clean, noise := np.linspace(3, 30, 240))
    found = misses(sure.denoise(image, "dct", noise=noise).measure(labels), clean, labels)
    assert abs(found.mean()) < 0.15 and 0.88 < found.std() < 1.12


def magnitude_and_phase():
    signal, rng = scene((160, 160)) / 50, np.random.default_rng(0)
    turned = signal * np.exp(1j * np.linspace(0, 5, 160))
    return signal, turned + rng.normal(size=signal.shape) + 1j * rng.normal(size=signal.shape)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_floor_of_an_mri_is_taken_out(is_complex):
    (signal, scan), labels = magnitude_and_phase(), squares(160, 10)
    options = {} if is_complex else {"noise": sure.RicianNoise(sigma=1)}
    result = sure.denoise(scan if is_complex else abs(scan), "dct", **options)
    found = misses(table := result.measure(labels), signal, labels)
    floor = np.mean(abs(scan) - signal) / table["intensity_error"].mean()
    assert floor > 1.5 and abs(found.mean()) < 0.35 and 0.8 < found.std() < 1.2


@pytest.mark.parametrize(
    ("axes", "shape", "own", "keys", "rows", "area"),
    [
        ("TYX", (3, 32, 32), (32, 32), ["t"], 12, 256),
        ("TYX", (3, 32, 32), (3, 32, 32), ["t"], 12, 256),
        ("ZCYX", (3, 2, 32, 32), (3, 32, 32), ["c"], 8, 768),
        ("TZYX", (2, 3, 32, 32), (3, 32, 32), ["t"], 8, 768),
        ("YXS", (32, 32, 3), (32, 32), ["s"], 12, 256),
    ],
)
def test_there_is_a_row_for_each_index_that_a_region_does_not_span(
    axes, shape, own, keys, rows, area
):
    result = quick(noisy(np.full(shape, 100.0)), axes=axes)
    table = result.measure(np.broadcast_to(squares(32, 16), own))
    assert list(table.columns) == keys + COLUMNS
    assert len(table) == rows and (table["area"] == area).all()


def test_labels_with_a_time_axis_follow_a_moving_object():
    labels = np.zeros((4, 32, 32), int)
    for t in range(3):
        labels[t, 8:16, 8 * t : 8 * t + 8] = 7
    table = quick(noisy(100.0 * (labels > 0)), axes="TYX").measure(labels)
    assert list(table["t"]) == [0, 1, 2]
    assert_allclose(table["intensity_mean"], 100, atol=4)


def test_what_is_masked_missing_or_hot_is_left_out_and_may_leave_a_label_empty():
    image, labels = noisy(np.full((32, 32), 100.0)), squares(32, 16)
    image[3, 20], image[24, 8] = np.nan, 5000
    table = quick(image, mask=labels != 1).measure(labels)
    assert list(table["area"]) == [0, 255, 255, 256]
    assert table.iloc[0, 2:].isna().all()
    assert_allclose(table["intensity_mean"][1:], 100, atol=3)


def test_stripes_that_were_removed_are_removed_here():
    clean, labels = scene((128, 128)), np.arange(1, 129)[:, None].repeat(128, 1)
    image = noisy(clean + 20 * stripes(clean.shape, 0), 5)
    table = sure.denoise(image, "dct", artifacts="stripes").measure(labels)
    assert np.std(table["intensity_mean"] - clean.mean(1)) < 0.5 * np.std((image - clean).mean(1))


@pytest.mark.parametrize("chunks", [(1, 17, 23), ((2, 1), (5, 40, 3), (47, 1))])
def test_chunks_change_nothing(chunks):
    image = scene((3, 48, 48)) + SIGMA * grain((3, 48, 48))
    labels = ndimage.label(scene((3, 48, 48), 5) > 120)[0]
    recipe = sure.fit(image, "gaussian", axes="ZYX", noise="correlated")
    lazy = recipe.apply(da.from_array(image, chunks), chunks=chunks)
    expected = recipe.apply(image).measure(labels)
    pd.testing.assert_frame_equal(lazy.measure(da.from_array(labels, 20)), expected, rtol=1e-4)


def test_only_blocks_that_hold_a_label_are_read():
    movie, read = noisy(scene((8, 64, 64))), set()

    def noted(block, block_id):
        read.add(block_id[0])
        return block

    lazy = da.from_array(movie, (1, 64, 64)).map_blocks(noted, meta=movie[:0, :0, :0])
    result = sure.fit(movie, "gaussian", axes="TYX").apply(lazy, chunks=(1, 64, 64))
    labels = np.zeros(movie.shape, int)
    labels[5, :9, :9] = 1
    read.clear()
    assert len(result.measure(labels)) == 1 and read == {5}


def test_wrong_labels_are_refused_with_both_shapes():
    result = quick(noisy(scene((32, 40))))
    with pytest.raises(ValueError, match=r"\(40, 32\).*\(32, 40\)"):
        result.measure(np.ones((40, 32), int))
    with pytest.raises(TypeError, match=r"float64.*\(32, 40\).*integers"):
        result.measure(np.ones((32, 40)))
    assert list(result.measure(np.zeros((32, 40), int)).columns) == COLUMNS


def test_a_label_file_in_another_orientation_is_turned(here):
    labels = ndimage.label(scene((24, 32, 6), 3) > 120)[0].astype("i2")
    nibabel.save(nibabel.Nifti1Image(noisy(scene(labels.shape)), np.eye(4)), "scan.nii")
    nibabel.save(straight := nibabel.Nifti1Image(labels, np.eye(4)), "straight.nii")
    nibabel.save(straight.as_reoriented([[1, -1], [0, 1], [2, -1]]), "turned.nii")
    result = quick(sure.read("scan.nii"))
    tables = [result.measure(sure.read(name)) for name in ("straight.nii", "turned.nii")]
    assert tables[0]["area"].sum() == np.count_nonzero(labels)
    pd.testing.assert_frame_equal(*tables)


def test_the_noise_map_is_lazy_and_follows_the_brightness():
    clean, image = shot(scene((96, 96)))
    camera = sure.PoissonGaussianNoise(gain=3, offset=100, read_noise=2)
    sigmas = sure.denoise(image, "dct", noise=camera).noise_map
    assert isinstance(sigmas, da.Array)
    assert_allclose(sigmas, np.sqrt(3 * (clean - 100) + 4), rtol=0.12)


def test_the_command_measures_and_maps_each_file_of_a_batch(here):
    tifffile.imwrite("cells.tif", labels := squares(32, 16).astype("u2"))
    for seed in (1, 2):
        tifffile.imwrite(f"{seed}.tif", noisy(scene((32, 32)), seed=seed).astype("f4"))
    line = "denoise 1.tif 2.tif -o out --method gaussian --noise 10 --measure cells.tif --noise-map"
    assert main(line.split()) == 0
    for seed in (1, 2):
        expected = quick(tifffile.imread(f"{seed}.tif")).measure(labels)
        saved = pd.read_csv(f"out/{seed}_denoised.tif.regions.csv")
        assert_allclose(saved[COLUMNS], expected, rtol=1e-4)
        assert_allclose(tifffile.imread(f"out/{seed}_denoised.tif.noise.tif"), 10)


@pytest.mark.parametrize("name", ["clean.tif", "clean.ome.zarr", "clean.nii.gz"])
def test_a_saved_result_comes_back_and_measures_with_its_source(here, name):
    movie, labels = noisy(scene((3, 2, 32, 32))), squares(32, 16)
    (result := quick(movie, axes="TCYX")).save(name)
    alone = sure.load(name)
    assert alone.recipe == result.recipe
    assert_allclose(alone.image, result.image, rtol=1e-6)
    assert_allclose(alone.sure["mse"], result.sure["mse"], rtol=1e-4)
    with pytest.raises(ValueError, match="source"):
        alone.measure(labels)
    whole = sure.load(name, movie)
    pd.testing.assert_frame_equal(whole.measure(labels), result.measure(labels), rtol=1e-5)
    whole.report("report.html")
    assert "<img" in (here / "report.html").read_text("utf-8")


def test_another_source_or_a_plain_image_is_refused(here):
    quick(noisy(scene((64, 64)))).save("clean.tif")
    with pytest.raises(ValueError, match="not made from"):
        sure.load("clean.tif", noisy(scene((64, 64), 7)))
    tifffile.imwrite("plain.tif", np.ones((8, 8), "f4"))
    with pytest.raises(FileNotFoundError, match="no saved result"):
        sure.load("plain.tif")
