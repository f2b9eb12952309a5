"""Real files, where the folder of public images is at hand."""

import imageio.v3 as iio
import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
import yaozarrs
import zarr
from numpy.testing import assert_allclose
from scenes import decibels, gain, mse, noisy, shot

import napari_sure as sure
from napari_sure.cli import main


def tiff_geometry(path):
    with tifffile.TiffFile(path) as file:
        series, notes = file.series[0], file.imagej_metadata or {}
        if file.is_ome:
            notes = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        keys = ["PhysicalSizeX", "PhysicalSizeY"] + ["finterval"] * ("T" in series.axes)
        keys += ["spacing", "PhysicalSizeZ"] if "Z" in series.axes else []
        sizes = [notes.get(key, 1) for key in keys]
        sizes += file.pages[0].resolution if "unit" in notes else (1, 1)
        is_palette = file.pages[0].photometric.name == "PALETTE" and not file.is_imagej
        axes = series.axes.replace("I", "Q") + "S" * is_palette
        return (axes, series.shape + (3,) * is_palette), sizes


def nifti_geometry(path):
    image = nibabel.load(path)
    return image.shape, [*image.affine.ravel(), *image.header.get_zooms()]


def mrc_geometry(path):
    with mrcfile.open(path) as file:
        header = file.header
        return file.data.shape, [*file.voxel_size.item(), *header.origin.item(), header.nxstart]


def zarr_geometry(path):
    if "denoised" in path.name:
        yaozarrs.validate_zarr_store(path)
    group = zarr.open_group(path, mode="r")
    (image,) = group.attrs.get("ome", group.attrs)["multiscales"]
    first = image["datasets"][0]
    axes = [(axis["name"], axis.get("unit")) for axis in image["axes"]]
    return (axes, group[first["path"]].shape), first["coordinateTransformations"][0]["scale"]


GEOMETRY = {
    ".tif": tiff_geometry,
    ".nii": nifti_geometry,
    ".gz": nifti_geometry,
    ".map": mrc_geometry,
    ".zarr": zarr_geometry,
}


def assert_lies_where_the_dicom_did(path, output):
    image = nibabel.load(output)
    for dataset in map(pydicom.dcmread, sorted(path.iterdir()) if path.is_dir() else [path]):
        along_row = np.multiply(dataset.ImageOrientationPatient[:3], dataset.PixelSpacing[1])
        place = np.add(dataset.ImagePositionPatient, 10 * along_row) * [-1, -1, 1]
        index = nibabel.affines.apply_affine(np.linalg.inv(image.affine), place)
        assert_allclose(index, [10, 0, round(index[2])], atol=0.02)


@pytest.mark.parametrize("folder", ["awkward", "formats", "microscopy", "medical"])
def test_every_file_goes_through_the_command_with_its_geometry(data, folder, tmp_path):
    options = ["--effort", "fast"] if folder in ("awkward", "formats") else ["--method", "gaussian"]
    for n, path in enumerate(sorted((data / folder).iterdir())):
        assert main(["denoise", str(path), "-o", str(tmp_path / str(n)), *options]) == 0
        output = min((tmp_path / str(n)).iterdir())
        if folder == "awkward":  # each kind has a test of its own
            assert sorted(sure.read(output).shape)[-2:] == sorted(sure.read(path, 0).shape)[-2:]
            continue
        if geometry := GEOMETRY.get(path.suffix):
            before, after = geometry(path), geometry(output)
            assert before[0] == after[0], path
            assert_allclose(after[1], before[1], rtol=1e-5, err_msg=str(path))
        elif output.suffix == ".gz":
            assert_lies_where_the_dicom_did(path, output)
        else:
            source, back = sure.read(path), sure.read(output)
            assert (back.axes, back.shape) == (source.axes, source.shape)
            assert_allclose(back.spacing, source.spacing, rtol=1e-5)


def test_the_readout_on_a_photograph(data):
    clean = iio.imread(data / "classic" / "boat.png").astype(float)
    result = sure.denoise(noisy(clean, 25), noise=25)
    assert decibels(255**2, mse(result.image, clean)) > 29.8
    assert abs(decibels(result.sure["mse"][0], mse(result.image, clean))) < 0.2


def test_striped_cloth_is_not_taken_for_correlated_noise(data):
    cloth = iio.imread(data / "classic" / "barbara.png")[-256:, -256:]
    assert sure.estimate_noise(shot(cloth / 6)[1]).family == "poisson-gaussian"


@pytest.mark.parametrize("name", ["Confocal_FISH", "TwoPhoton_BPAE_G", "WideField_BPAE_G"])
def test_real_frames_help_each_other(data, name):
    paths = [data / "pairs" / f"{name}_noisy.png", *sorted(data.glob(f"repeats/{name}_*"))]
    frames = np.stack([iio.imread(path) for path in paths])
    reference = iio.imread(data / "pairs" / f"{name}_reference.png")
    across, alone = (sure.denoise(frames, axes="TYX", over=o).image for o in ("TYX", "YX"))
    assert gain(alone, frames, reference) > 6
    assert gain(across, alone, reference) > 1
