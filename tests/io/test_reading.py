import sys

import dask.array as da
import imagecodecs
import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, RLELossless, generate_uid

import napari_sure as sure

STACK = np.random.default_rng(0).integers(2**16, size=(5, 32, 48)).astype(np.uint16)


def assert_reads(path, pixels, axes, spacing=None):
    source = sure.read(path)
    assert isinstance(source.data, da.Array)
    assert source.axes == axes
    assert_array_equal(source.data.compute(), pixels)
    assert_allclose(source.spacing, spacing or 1, rtol=1e-5)
    return source


@pytest.mark.parametrize("options", [{}, {"compression": "lzw"}, {"byteorder": ">"}])
def test_imagej_tiff(tmp_path, options):
    path, notes = tmp_path / "célula 1.TIF", {"axes": "ZYX", "spacing": 0.5, "unit": "um"}
    tifffile.imwrite(path, STACK, imagej=True, resolution=(10, 5), metadata=notes, **options)
    assert assert_reads(path, STACK, "ZYX", (0.5, 0.2, 0.1)).units == ("micrometer",) * 3


@pytest.mark.parametrize("options", [{"bigtiff": True}, {"tile": (16, 16), "compression": "zlib"}])
def test_ome_tiff(tmp_path, options):
    notes = {"axes": "TYX", "TimeIncrement": 2.0, "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, metadata=notes, **options)
    assert_reads(tmp_path / "a.ome.tif", STACK, "TYX", (2, 0.1, 0.1))


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_palettes_become_colours_or_greys(tmp_path, suffix):
    indices, colours = STACK[0].astype(np.uint8), STACK.ravel()[:768].astype(np.uint8)
    for palette, axes in ((colours, "YXS"), (colours[:256].repeat(3), "YX")):
        picture = Image.fromarray(indices)
        picture.putpalette(palette.tolist())
        picture.save(tmp_path / f"a.{suffix}")
        expected = palette.reshape(256, 3)[indices]
        assert_reads(tmp_path / f"a.{suffix}", expected if "S" in axes else expected[..., 0], axes)


def test_no_bit_of_a_png_is_lost(tmp_path):
    rgba = np.ascontiguousarray(STACK[:4].transpose(1, 2, 0))
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(rgba))
    assert_reads(tmp_path / "a.png", rgba, "YXS")


def test_jpeg(tmp_path):
    Image.fromarray(STACK[0].astype(np.uint8)).save(tmp_path / "a.JPG")
    with Image.open(tmp_path / "a.JPG") as picture:
        assert_reads(tmp_path / "a.JPG", np.asarray(picture), "YX")


@pytest.mark.parametrize("suffix", ["nii", "nii.gz"])
def test_nifti_with_a_slope_and_big_endian(tmp_path, suffix):
    header = nibabel.Nifti1Header(endianness=">")
    header.set_data_dtype("i2")
    image = nibabel.Nifti1Image(STACK[..., None] * [0.25, -3], np.diag([-2, 1, 3, 1]), header)
    nibabel.save(image, tmp_path / f"a.{suffix}")
    values = nibabel.load(tmp_path / f"a.{suffix}").get_fdata().astype(np.float32)
    assert_reads(tmp_path / f"a.{suffix}", values, "XYZT", (2, 1, 3, 1))


def test_mrc_and_npy(tmp_path):
    mrcfile.write(tmp_path / "a.mrc", STACK, voxel_size=(1, 2, 3))
    assert_reads(tmp_path / "a.mrc", STACK, "ZYX", (3, 2, 1))
    np.save(tmp_path / "a.npy", np.asfortranarray(STACK))
    assert_reads(tmp_path / "a.npy", STACK, "QYX")


def write_dicom(path, pixels, height, series, compressed=False):
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.SOPClassUID, dataset.SeriesInstanceUID = CTImageStorage, series
    dataset.PatientName, dataset.PixelSpacing = "Private^Detail", [0.5, 0.7]
    dataset.ImagePositionPatient = [0, 0, height]
    dataset.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
    dataset.RescaleSlope, dataset.RescaleIntercept = 2, -1024
    dataset.set_pixel_data(pixels, "MONOCHROME2", 16)
    if compressed:
        dataset.compress(RLELossless)
    dataset.save_as(path, enforce_file_format=True)


def test_a_dicom_series_goes_by_position_and_names_nobody(tmp_path):
    (folder := tmp_path / "ct").mkdir()
    signed, series = STACK.view(np.int16), generate_uid()
    for name, z in enumerate([3, 0, 4, 1, 2]):
        write_dicom(folder / f"IM{name}", signed[z], 2.5 * z, series, compressed=z == 1)
    source = assert_reads(folder, signed * 2.0 - 1024, "ZYX", (2.5, 0.5, 0.7))
    sure.denoise(source, "gaussian").save(tmp_path / "out" / "ct.nii")
    assert "Private" not in repr(source)
    assert not any(b"Private" in file.read_bytes() for file in (tmp_path / "out").iterdir())
    write_dicom(folder / "other", signed[0], 0, generate_uid())
    with pytest.raises(ValueError, match="holds 2 images"):
        sure.read(folder)


def test_a_multi_frame_dicom(tmp_path):
    write_dicom(tmp_path / "a.dcm", STACK, 0, generate_uid(), compressed=True)
    assert_reads(tmp_path / "a.dcm", STACK * 2.0 - 1024, "QYX", (1, 0.5, 0.7))


def test_a_folder_of_slices_goes_in_natural_order(tmp_path):
    for number, plane in zip([1, 2, 10, 11, 100], STACK, strict=True):
        tifffile.imwrite(tmp_path / f"slice{number}.tif", plane)
    assert_reads(tmp_path, STACK, "QYX")
    tifffile.imwrite(tmp_path / "slice200.tif", STACK[0, :9])
    with pytest.raises(ValueError, match="slice200"):
        sure.read(tmp_path)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr_with_labels_beside_it(tmp_path, version):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2 + (version == "0.5"))
    group.create_array("s0", data=STACK, chunks=(2, 16, 16))
    group.create_group("labels").create_array("cells", data=STACK // 9)
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    level = {"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [3, 1, 1]}]}
    notes = {"version": version, "multiscales": [{"axes": axes, "datasets": [level]}]}
    group.attrs.update({"ome": notes} if version == "0.5" else notes)
    assert_reads(tmp_path / "a.zarr", STACK, "ZYX", (3, 1, 1))


WRITERS = {
    "a.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True),
    "b.tif": lambda path: tifffile.imwrite(path, STACK, compression="lzw"),
    "c.tif": lambda path: tifffile.imwrite(path, STACK, compression="lzw", metadata=None),
    "a.ome.tif": lambda path: tifffile.imwrite(path, STACK),
    "a.nii": lambda path: nibabel.save(nibabel.Nifti1Image(STACK, np.eye(4)), path),
    "a.nii.gz": lambda path: nibabel.save(nibabel.Nifti1Image(STACK, np.eye(4)), path),
    "a.mrc": lambda path: mrcfile.write(path, STACK),
    "a.npy": lambda path: np.save(path, STACK),
    "a.png": lambda path: Image.fromarray(STACK[0]).save(path),
    "a.dcm": lambda path: write_dicom(path, STACK, 0, generate_uid()),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("spoil", [lambda b: b[: len(b) * 2 // 3], lambda b: b"not an image" * 99])
def test_a_truncated_or_mislabelled_file_is_named(tmp_path, name, spoil):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=f"Cannot read .*{name}: "):
        sure.read(path).data.compute()


def test_what_cannot_be_opened_is_explained(tmp_path, monkeypatch):
    for library in ("bioio", "pylibCZIrw"):
        monkeypatch.setitem(sys.modules, library, None)
    extra = r"napari-sure\[vendor\]"
    for name, message in (("a.czi", extra), ("a.nd2", extra), ("a.txt", "suffix is none of")):
        (tmp_path / name).touch()
        with pytest.raises(ValueError, match=message):
            sure.read(tmp_path / name)
    with pytest.raises(FileNotFoundError, match=r"gone\.tif"):
        sure.read(tmp_path / "gone.tif")


def test_vendor_formats_come_through_bioio(tmp_path):
    from napari_sure.io import vendor

    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, metadata={"axes": "ZYX"})
    source = vendor.scenes(tmp_path / "a.tif")[0].open()
    assert source.axes == "ZYX"
    assert_array_equal(source.data, STACK)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("most", [1, 3000])
def test_a_window_that_takes_several_maps(tmp_path, monkeypatch, order, most):
    monkeypatch.setattr("napari_sure.io.stores._MOST_MAPPED", most)
    pixels = np.arange(3 * 9 * 10 * 11, dtype=">u4").reshape(3, 9, 10, 11)
    np.save(tmp_path / "stack.npy", np.asarray(pixels, order=order))
    store = sure.read(tmp_path / "stack.npy").store
    for window in (np.s_[:], np.s_[1, 1:, 2:7], np.s_[:, 3:4, :, 5], np.s_[2, 8, 9, 10]):
        assert_array_equal(store[window], pixels[window])
