from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from files import QUICK, command, converted, dicom, dicom_series, pixels
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid
from pydicom.encaps import encapsulate

import napari_sure as sure

pytestmark = pytest.mark.usefixtures("here")


def along_z(*heights):
    return [(0, 0, z) for z in heights]


@pytest.mark.parametrize("slices_first", [True, False])
def test_volumes_in_time(slices_first):
    movie = pixels(3, 4, 20, 24)
    order = [(t, z) for t in range(3) for z in range(4)]
    order.sort(key=lambda pair: pair if slices_first else pair[::-1])
    dicom_series(
        "s", [movie[each] for each in order], [(0, 0, 3 * z) for _, z in order], RepetitionTime=2500
    )
    source = sure.read("s")
    assert (source.axes, source.spacing) == ("TZYX", (2.5, 3, 0.5, 0.7))
    assert_array_equal(source, movie)
    assert command("s -o out") == 0
    assert_allclose(nibabel.load("out/s_denoised.nii.gz").header.get_zooms(), (0.7, 0.5, 3, 2.5))


def test_diffusion_directions_are_no_time():
    dicom_series(
        "s",
        pixels(6, 20, 24),
        along_z(0, 3) * 3,
        lambda n: {"DiffusionBValue": 1000.0 * (n > 1)},
        RepetitionTime=9000,
    )
    assert sure.read("s").axes == "QZYX"
    assert converted("s", "o.nii").shape == (24, 20, 2, 3)


@pytest.mark.parametrize("heights", [(0, 3, 6, 15, 18), (0, 0, 3, 3, 6)])
def test_slices_that_form_no_volume_are_not_taken_for_one(heights):
    dicom_series("s", pixels(5, 20, 24), along_z(*heights))
    with pytest.warns(UserWarning, match="plain stack"):
        source = sure.read("s")
    assert (source.axes, source.about.affine) == ("QYX", None)


def test_gantry_tilt_is_in_the_sform_alone():
    dicom_series("s", pixels(4, 20, 24), [(0, z, 3 * z) for z in range(4)])
    converted("s", "o.nii")
    header = nibabel.load("o.nii").header
    assert (header["qform_code"], header["sform_code"]) == (0, 1)
    assert_allclose(header.get_sform() @ [0, 0, 3, 1], [0, -3, 9, 1], atol=1e-5)


def test_a_mosaic_is_cut_into_its_slices():
    volume = pixels(4, 10, 12)
    sheet = volume.reshape(2, 2, 10, 12).transpose(0, 2, 1, 3).reshape(20, 24)
    dicom_series(
        "s", [sheet], [(0, 0, 5)], ImageType=["ORIGINAL", "MOSAIC"], SpacingBetweenSlices=4
    )
    dataset = pydicom.dcmread("s/0.dcm")
    dataset.add_new((0x0019, 0x100A), "US", 3)
    dataset.save_as("s/0.dcm")
    source = sure.read("s")
    assert_array_equal(source, volume[:3])
    assert_allclose(source.about.affine @ [0, 0, 2, 1], [-6 * 0.7, -5 * 0.5, 13, 1])


CODECS = {
    uid.JPEGLosslessSV1: lambda data: imagecodecs.jpeg8_encode(
        data, lossless=True, bitspersample=16
    ),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000Lossless: lambda data: imagecodecs.jpeg2k_encode(data, codecformat="j2k"),
}


@pytest.mark.parametrize(
    "syntax", [*CODECS, uid.DeflatedExplicitVRLittleEndian], ids=lambda s: s.keyword
)
def test_the_usual_compressions(syntax):
    data = pixels(40, 44) * 100
    dataset = dicom("a.dcm", data)
    dataset.file_meta.TransferSyntaxUID = syntax
    if syntax in CODECS:
        dataset.PixelData = encapsulate([bytes(CODECS[syntax](data))])
        dataset["PixelData"].VR = "OB"
    dataset.save_as("a.dcm", enforce_file_format=True)
    assert_array_equal(sure.read("a.dcm"), data)


def test_padding_spreads_nowhere():
    data = pixels(40, 44, dtype="int16")
    data[:, :9] = -2000
    dataset = dicom("a.dcm", data, RescaleSlope=0.3, RescaleIntercept=-1024)
    dataset.add_new("PixelPaddingValue", "SS", -2000)
    dataset.save_as("a.dcm", enforce_file_format=True)
    image = np.asarray(sure.denoise(source := sure.read("a.dcm"), **QUICK).image)
    assert_array_equal(image[:, :9], np.asarray(source)[:, :9])
    assert image[:, 9:].min() >= 50 * 0.3 - 1024


def test_the_same_type_means_the_stored_one():
    dicom_series(
        "s", data := pixels(3, 20, 24), along_z(0, 3, 6), RescaleSlope=2, RescaleIntercept=-1024
    )
    back = converted("s", "o.nii", dtype="same")
    assert nibabel.load("o.nii").get_data_dtype() == np.uint16
    assert np.mean(back) == pytest.approx(2 * data.mean() - 1024, abs=1)


def test_a_dose_grid_and_a_radiograph():
    offsets = {"GridFrameOffsetVector": [0, 5, 10], "DoseGridScaling": 0.01}
    dicom_series("dose", [data := pixels(3, 20, 24)], along_z(7), **offsets)
    assert_allclose(source := sure.read("dose"), data / 100, rtol=1e-6)
    assert source.size("Z") == 5
    dicom("x.dcm", data[0], "MONOCHROME1", ImagerPixelSpacing=[0.14, 0.14])
    back = converted("x.dcm", "o.tif")
    assert (back.about.values.inverted, back.spacing) == (True, pytest.approx((0.14, 0.14)))


def test_an_export_of_several_series_names_nobody(capsys):
    for number in (3, 12):
        private = {"PatientName": "Private^Detail", "SeriesDescription": "Private"}
        own = {"SeriesInstanceUID": f"1.{number}", "SeriesNumber": number}
        dicom_series(
            f"disc/study/{number}", pixels(2, 20, 24) + number, along_z(0, 3), **own, **private
        )
    with pytest.raises(ValueError, match=r"2 images: 0 \(series 3\), 1 \(series 12\)"):
        sure.read("disc")
    assert_array_equal(sure.read("disc", "series 12"), pixels(2, 20, 24) + 12)
    assert command("disc -o out --format ome.tif --report") == 0
    assert len(list(Path("out").glob("*.ome.tif"))) == 2
    assert not any(b"Private" in each.read_bytes() for each in Path("out").iterdir())
    assert "Private" not in str(capsys.readouterr())


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("mr_0004", (10, 15, 64, 64)),
        ("25_asl_2d_tra", (7, 12, 64, 64)),
        ("mr_0003", (2, 5, 72, 72)),
        ("5.dcm", (35, 64, 64)),
    ],
)
def test_real_series(data, name, shape):
    assert np.asarray(sure.read(data / "awkward" / name)).shape == shape
