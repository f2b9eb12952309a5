"""What a file says of its layout is heeded, and what it leaves open is never guessed in silence."""

import gzip
import itertools
import os
from pathlib import Path
from unittest import mock

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from files import AXIAL, QUICK, dicom, pixels
from PIL import Image

import napari_sure as sure
from napari_sure.io.reading import scenes_of
from napari_sure.plugin import get_reader

pytestmark = pytest.mark.usefixtures("here")


def volumes(tags, folder="s"):
    """Four volumes of three slices, in files named by chance. Pixels hold the volume's number."""
    os.makedirs(folder)
    names = np.random.default_rng(1).permutation(12)
    for name, (t, z) in zip(names, np.ndindex(4, 3), strict=True):
        place = {"ImagePositionPatient": [0, 0, z], "ImageOrientationPatient": AXIAL}
        dicom(f"{folder}/{name}.dcm", np.full((8, 8), t, "u2"), **place, **tags(t, z))


@pytest.mark.parametrize(
    "tags",
    [
        lambda t, z: {"InstanceNumber": z, "AcquisitionNumber": t},
        lambda t, z: {"InstanceNumber": (t + z) % 4, "AcquisitionTime": f"1200{t}{z}"},
        lambda t, z: {"AcquisitionTime": ["235950", "235958", "000006", "000014"][t]},
        lambda t, z: {"InstanceNumber": (t + z) % 4, "DiffusionBValue": 500.0 * t},
        lambda t, z: {"InstanceNumber": (t + z) % 4, "DiffusionGradientOrientation": [t, 0, 1]},
    ],
)
def test_dicom_slices_stay_in_their_volumes(tags):
    volumes(tags)
    assert np.asarray(sure.read("s"))[..., 0, 0].tolist() == [[t] * 3 for t in range(4)]


def test_dicom_volumes_that_nothing_tells_apart_get_a_warning():
    volumes(lambda t, z: {})
    with pytest.warns(UserWarning, match="which slices belong"):
        sure.read("s")


def test_a_disc_is_read_past_its_logo_its_index_and_private_objects():
    volumes(lambda t, z: {"InstanceNumber": t}, "cd/dicom/st0")
    Image.fromarray(pixels(8, 8, dtype="u1")).save("cd/logo.png")
    private = pydicom.dcmread("cd/dicom/st0/0.dcm")
    private.SOPClassUID = private.file_meta.MediaStorageSOPClassUID = "1.3.46.670589.11.0.0.12.2"
    del private.PixelData, private.PhotometricInterpretation
    private.save_as("cd/dicom/st0/XX_0001")
    private.save_as("cd/dicomdir")
    assert sure.read("cd").shape == (4, 3, 8, 8)


@pytest.mark.parametrize("kept", [0, 0.1, 0.3, 0.5, 0.7, 0.9])
def test_a_cut_dicom_file_in_a_folder_is_named(kept):
    volumes(lambda t, z: {"InstanceNumber": t})
    os.truncate("s/5.dcm", int(kept * os.path.getsize("s/5.dcm")))
    with pytest.raises(ValueError, match=r"5\.dcm"):
        np.asarray(sure.read("s"))


@pytest.mark.parametrize(
    ("tags", "cause"),
    [({"TotalPixelMatrixRows": 16}, "tiles"), ({"NumberOfFrames": 2 * 10**9}, "claims")],
)
def test_frames_that_are_no_stack_are_refused(tags, cause):
    dicom("a.dcm", pixels(2, 8, 8), **tags)
    with pytest.raises(ValueError, match=cause):
        sure.read("a.dcm")


def test_a_header_is_parsed_once_for_all_frames_or_positions():
    dicom("a.dcm", pixels(50, 8, 8))
    with mock.patch("pydicom.dcmread", wraps=pydicom.dcmread) as parse:
        assert np.array_equal(sure.read("a.dcm"), pixels(50, 8, 8))
    assert parse.call_count < 6
    with tifffile.TiffWriter("a.ome.tif") as file:
        for n in range(50):
            file.write(pixels(8, 8, seed=n))
    with mock.patch("tifffile.TiffFile", wraps=tifffile.TiffFile) as parse:
        read = [np.asarray(each.open()) for each in scenes_of("a.ome.tif")]
    assert parse.call_count < 6
    assert np.array_equal(read, [pixels(8, 8, seed=n) for n in range(50)])


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("ways", [(1, 1, 1), (-1, 1, 1), (1, -1, -1)])
def test_a_mask_is_turned_to_match_the_image(order, ways):
    affine = nibabel.affines.from_matvec(np.diag([2, 1, 3]), [5, -9, 4])
    data, inside = pixels(24, 20, 6, dtype="f4"), pixels(24, 20, 6, seed=1) % 2
    nibabel.save(nibabel.Nifti1Image(data, affine), "a.nii")
    mask = nibabel.Nifti1Image(inside, affine).as_reoriented(np.transpose([order, ways]))
    nibabel.save(mask, "m.nii")
    turned, plain = (
        sure.denoise(sure.read("a.nii"), mask=each, chunks=(16, 16, 4), **QUICK).image
        for each in (sure.read("m.nii"), inside)
    )
    assert np.array_equal(turned.compute(), plain.compute())


def test_a_mask_from_elsewhere_gets_a_warning():
    nibabel.save(nibabel.Nifti1Image(pixels(24, 20, 6), np.diag([-2, 2, 2, 1])), "a.nii")
    nibabel.save(nibabel.Nifti1Image(pixels(24, 20, 6), np.eye(4)), "m.nii")
    with pytest.warns(UserWarning, match="elsewhere in the scanner"):
        sure.fit(sure.read("a.nii"), mask=sure.read("m.nii"), **QUICK)


def test_samples_that_are_not_rgb_are_channels():
    data = pixels(8, 8, 4, dtype="u1")
    tifffile.imwrite("a.tif", data, photometric="minisblack", planarconfig="contig", metadata=None)
    assert sure.read("a.tif").axes == "YXC"
    tifffile.imwrite("b.tif", data, photometric="separated", metadata=None)
    with pytest.warns(UserWarning, match="CMYK"):
        assert sure.read("b.tif").axes == "YXC"


def test_a_slide_is_known_by_its_content_and_keeps_its_pixel_size():
    text = "Aperio Image Library v12\n64x64 RGB|AppMag = 20|MPP = 0.4990"
    tifffile.imwrite("a.svs", pixels(64, 64, 3, dtype="u1"), description=text, metadata=None)
    assert sure.read("a.svs").size("X", "micrometer") == 0.499


@pytest.mark.parametrize("shape", [(3, 8, 9), (3, 8, 9, 3), (2, 8, 3)])
def test_an_animated_png_is_a_movie_also_in_napari(shape):
    first, *others = map(Image.fromarray, frames := pixels(*shape, dtype="u1"))
    first.save("a.png", save_all=True, append_images=others, duration=40)
    source = sure.read("a.png")
    assert (source.axes, source.size("T", "second")) == ("TYXS"[: len(shape)], 0.04)
    np.testing.assert_array_equal(get_reader("a.png")("a.png")[0][0], frames)
    first.save("b.png")
    assert get_reader("b.png") is None


def test_a_bad_gzip_checksum_is_an_error():
    packed = bytearray(gzip.compress(nibabel.Nifti1Image(pixels(64, 64, 9), None).to_bytes(), 0))
    packed[2000:2010] = bytes(10)
    Path("a.nii.gz").write_bytes(packed)
    with pytest.raises(ValueError, match="CRC"):
        np.asarray(sure.read("a.nii.gz"))


def test_czi_scenes_keep_their_own_depth():
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi("a.czi") as file:
        for scene, depth in enumerate((2, 4)):
            for z in range(depth):
                file.write(pixels(8, 8, 1), plane={"Z": z}, scene=scene, location=(9 * scene, 0))
    assert [sure.read("a.czi", n).shape for n in range(2)] == [(2, 8, 8), (4, 8, 8)]


def test_an_nd2_movie_taken_with_no_delay_has_its_time_step(data):
    source = sure.read(data / "instruments" / "timelapse.nd2")
    assert source.size("T", "second") == pytest.approx(0.5, abs=0.01)
