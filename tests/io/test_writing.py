import errno
import shutil
import threading

import mrcfile
import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
import yaozarrs
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scenes import SIGMA, noisy, scene

import napari_sure as sure
from napari_sure.io.targets import RawTarget

QUICK = {"method": "gaussian", "sigma_spatial": 1, "noise": SIGMA}
SUFFIXES = ["tif", "ome.tif", "ome.zarr", "nii", "nii.gz", "mrc"]
STACK = np.rint(noisy(scene((6, 40, 50)))).astype(np.uint16)


@pytest.fixture
def source(tmp_path):
    notes = {"axes": "ZYX", "spacing": 0.5, "unit": "um"}
    tifffile.imwrite(tmp_path / "in.tif", STACK, imagej=True, resolution=(10, 5), metadata=notes)
    return sure.read(tmp_path / "in.tif")


def read_back(path):
    """Pixels in ZYX order and the voxel size in micrometres, by each format's own library."""
    if path.suffix == ".zarr":
        yaozarrs.validate_zarr_store(path)
        group = zarr.open_group(path)
        (multiscale,) = group.attrs["ome"]["multiscales"]
        assert [(a["name"], a["unit"]) for a in multiscale["axes"]] == [
            (n, "micrometer") for n in "zyx"
        ]
        return group["0"][:], multiscale["datasets"][0]["coordinateTransformations"][0]["scale"]
    if ".nii" in path.suffixes:
        image = nibabel.load(path)
        assert image.header.get_xyzt_units()[0] == "micron"
        return np.asarray(image.dataobj).T, image.header.get_zooms()[::-1]
    if path.suffix == ".mrc":
        assert mrcfile.validate(path)
        with mrcfile.open(path) as file:
            return file.data.copy(), np.array(file.voxel_size.item()[::-1]) / 1e4
    with tifffile.TiffFile(path) as file:
        assert file.series[0].axes == "ZYX"
        if file.is_ome:
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            return file.asarray(), [pixels[f"PhysicalSize{axis}"] for axis in "ZYX"]
        assert file.imagej_metadata["unit"] == "um"
        x, y = file.pages[0].resolution
        return file.asarray(), (file.imagej_metadata["spacing"], 1 / y, 1 / x)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("dtype", ["float32", "same"])
def test_image_table_and_recipe_are_saved(source, tmp_path, suffix, dtype):
    result = sure.denoise(source, chunks=(4, 30, 32), dtype=dtype, **QUICK)
    result.save(path := tmp_path / f"=résult 'a' \"b\".{suffix}")
    expected, (pixels, spacing) = result.compute(), read_back(path)
    assert pixels.dtype == expected.image.dtype
    assert_array_equal(pixels, expected.image)
    assert_allclose(spacing, (0.5, 0.2, 0.1), rtol=1e-5)
    assert_allclose(pd.read_csv(f"{path}.sure.csv")["mse"], expected.sure["mse"])
    assert sure.Recipe.load(f"{path}.recipe.json") == result.recipe
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "ome.zarr", "nii"])
@pytest.mark.parametrize("axes", ["YX", "TZCYX", "TCZYX", "YXC", "XYZ", "YXS", "TYXS"])
def test_any_axes_come_back(tmp_path, suffix, axes):
    shape = [{"Y": 33, "X": 35, "T": 2, "Z": 4}.get(axis, 3) for axis in axes]
    result = sure.denoise(noisy(np.zeros(shape)), axes=axes, dtype="same", **QUICK)
    result.save(tmp_path / f"a.{suffix}")
    back = sure.read(tmp_path / f"a.{suffix}")
    assert back.dtype != np.float64 or "tif" not in suffix
    kept = [axis for axis, n in zip(back.axes.replace("S", "C"), back.shape, strict=True) if n > 1]
    order = [kept.index(axis) for axis in axes.replace("S", "C")]
    assert_allclose(np.asarray(back).squeeze().transpose(order), result.image, atol=1e-5)


def test_the_header_of_a_nifti_survives(tmp_path):
    affine = np.array([[0, -2, 0, 9], [1, 0, 0.1, -4], [0, 0, 3, 7], [0, 0, 0, 1]])
    image = nibabel.Nifti1Image(STACK.T, affine)
    image.header["descrip"] = "TE=30"
    nibabel.save(image, tmp_path / "in.nii")
    sure.denoise(sure.read(tmp_path / "in.nii"), **QUICK).save(tmp_path / "out.nii.gz")
    back = nibabel.load(tmp_path / "out.nii.gz")
    assert_allclose(back.affine, affine, atol=1e-6)
    assert (back.shape, back.header["descrip"]) == (image.shape, b"TE=30")


def test_ome_zarr_has_a_pyramid(tmp_path):
    result = sure.denoise(noisy(np.zeros((600, 1101))), **QUICK)
    result.save(tmp_path / "a.ome.zarr")
    yaozarrs.validate_zarr_store(tmp_path / "a.ome.zarr")
    group = zarr.open_group(tmp_path / "a.ome.zarr")
    assert [group[n].shape for n in "012"] == [(600, 1101), (300, 551), (150, 276)]
    halved = result.image[:, :1100].reshape(300, 2, 550, 2).mean(axis=(1, 3))
    assert_allclose(group["1"][:, :550], halved, atol=1e-5)


@pytest.mark.parametrize("suffix", ["tif", "ome.zarr"])
def test_nothing_is_overwritten_unasked(source, tmp_path, suffix):
    path, other = tmp_path / f"out.{suffix}", sure.denoise(source, **QUICK | {"sigma_spatial": 3})
    sure.denoise(source, **QUICK).save(path)
    before = np.asarray(sure.read(path))
    with pytest.raises(FileExistsError):
        other.save(path)
    with pytest.raises(ValueError, match="is the input"):
        sure.denoise(sure.read(path), **QUICK).save(path, overwrite=True)
    assert_array_equal(sure.read(path), before)
    other.save(path, overwrite=True)
    assert_array_equal(sure.read(path), other.image)


def test_a_full_disk_leaves_the_old_output_as_it_was(source, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    result = sure.denoise(source, **QUICK)
    result.save(tmp_path / "out.tif")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(RawTarget, "write", full)
    with pytest.raises(OSError, match=r"out\.tif: No space"):
        result.save(tmp_path / "out.tif", overwrite=True)
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(OSError, match="GB free"):
        result.save(tmp_path / "out.tif", overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_only_the_same_run_is_resumed(source, tmp_path):
    path, cancel = tmp_path / "out.ome.zarr", threading.Event()
    options = {"chunks": (1, 20, 50), **QUICK}
    with pytest.raises(sure.Cancelled):
        sure.denoise(source, progress=lambda _: cancel.set(), cancel=cancel, **options).save(path)
    assert not path.exists()
    with pytest.raises(ValueError, match="another input or recipe"):
        sure.denoise(source, **options | {"noise": 11}).save(path, resume=True)
    result = sure.denoise(source, **options)
    result.save(path, resume=True)
    assert_array_equal(sure.read(path), result.compute().image)
    assert_allclose(pd.read_csv(f"{path}.sure.csv")["mse"], result.compute().sure["mse"])
