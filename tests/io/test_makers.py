"""What scanners and microscopes really write."""

import io
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from files import AXIAL, QUICK, command, converted, dicom, dicom_series, item, ome_set, pixels
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from pydicom import uid

import napari_sure as sure

pytestmark = pytest.mark.usefixtures("here")


def scan(volumes, syntax=uid.ExplicitVRLittleEndian, **common):
    """Two slices for each volume's tags. Those that go by numbers are (type, value)."""
    for n, (tags, z) in enumerate((tags, z) for tags in volumes for z in range(2)):
        place = {"ImagePositionPatient": [0, 0, z], "ImageOrientationPatient": AXIAL}
        data = np.full((16, 16), 100 * (n // 2 + 1), "u2")
        dataset = dicom(
            f"s/{n}.dcm", data, syntax=syntax, InstanceNumber=n, Modality="MR", **place, **common
        )
        for key, value in tags.items():
            setattr(dataset, key, value) if isinstance(key, str) else dataset.add_new(key, *value)
        dataset.save_as(f"s/{n}.dcm", enforce_file_format=True)


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
def test_ge_shells_follow_the_length_of_their_gradients(syntax):
    def volume(b):
        parts = {
            0x001910BB + n: ("DS", f"{x * (b / 2000) ** 0.5:.6f}")
            for n, x in enumerate((0.6, 0, 0.8))
        }
        return {0x00431039: ("IS", [2000, 8, 0, 0]), **parts}

    scan(map(volume, (0, 500, 1000, 2000)), syntax, Manufacturer="GE MEDICAL SYSTEMS")
    assert command("s -o o.nii") == 0
    assert_array_equal(np.loadtxt("o.bval"), [0, 500, 1000, 2000])


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
def test_ge_complex_parts_are_scenes(syntax):
    scan([{0x0043102F: ("SS", n)} for n in range(4)], syntax, Manufacturer="GE MEDICAL SYSTEMS")
    parts = [sure.read("s", name) for name in (0, "phase", "real", "imaginary")]
    assert [(np.mean(each), each.about.values.modality) for each in parts] == [
        (100, "MR"), (200, ""), (300, ""), (400, ""),
    ]  # fmt: skip


def philips(b, direction):
    return {0x20011003: ("FL", b), **{0x200510B0 + n: ("FL", x) for n, x in enumerate(direction)}}


def standard(b, direction):
    if b and not any(direction):
        return {"DiffusionBValue": b, "DiffusionDirectionality": "ISOTROPIC"}
    return {"DiffusionBValue": b, "DiffusionGradientOrientation": direction} if b else {}


@pytest.mark.parametrize(("maker", "volume"), [("Philips", philips), ("TOSHIBA_MEC", standard)])
def test_a_trace_volume_is_a_scene_of_its_own(maker, volume, capsys):
    table = [(0, [0, 0, 0]), (900, [1, 0, 0]), (900, [0, 0, 0]), (900, [0, 1, 0])]
    scan([volume(*each) for each in table], Manufacturer=maker)
    assert command("s -o o.nii") == 0
    assert "1 (trace)" in capsys.readouterr().err
    assert_allclose(nibabel.load("o.nii").get_fdata().mean((0, 1, 2)), [100, 200, 400])
    assert_array_equal(np.loadtxt("o.bval"), [0, 900, 900])
    assert np.loadtxt("o.bvec").shape == (3, 3)


def test_a_scan_that_was_stopped_keeps_its_whole_volumes():
    dicom_series("s", data := pixels(8, 16, 16), [(0, 0, n % 3) for n in range(8)])
    with pytest.warns(UserWarning, match="2 slices are left out"):
        assert_array_equal(sure.read("s"), data[:6].reshape(2, 3, 16, 16))
    with pytest.warns(UserWarning):
        assert len(repr(sure.read("s")).splitlines()[0]) == len(repr(sure.read("s"))) < 200


def test_ultrasound_has_the_pixel_size_of_its_picture_regions():
    def region(form, units, step):
        return item(
            RegionSpatialFormat=form, PhysicalUnitsXDirection=units[0], PhysicalDeltaX=step,
            PhysicalUnitsYDirection=units[1], PhysicalDeltaY=step,
        )  # fmt: skip

    regions = [region(4, (4, 0), 0.004), region(1, (3, 3), 0.03), region(1, (3, 3), 0.03)]
    dicom(
        "a.dcm", pixels(3, 16, 16), SequenceOfUltrasoundRegions=regions, FrameTimeVector=[0, 40, 40]
    )
    assert (sure.read("a.dcm").axes, sure.read("a.dcm").spacing) == ("TYX", (40, 0.3, 0.3))
    dicom("b.dcm", pixels(16, 16), SequenceOfUltrasoundRegions=[*regions, region(1, (3, 3), 0.01)])
    with pytest.warns(UserWarning, match="differ in their pixel size"):
        assert sure.read("b.dcm").units == ("", "")


@pytest.mark.parametrize("is_enhanced", [False, True])
@pytest.mark.parametrize(("dtype", "intercept"), [("i2", 0), ("u2", 0), ("u2", 500)])
def test_slices_with_scales_of_their_own_are_not_clipped(is_enhanced, dtype, intercept):
    data = (pixels(3, 16, 16) + np.iinfo(dtype).max - 200).astype(dtype)
    scales = [{"RescaleSlope": s, "RescaleIntercept": s * intercept} for s in (0.01, 9, 0.01)]
    tags = {"Modality": "PT", "ImageType": ["ORIGINAL", "PRIMARY"]}
    if is_enhanced:
        own = [item(PixelValueTransformationSequence=[item(**each)]) for each in scales]
        dicom("s/a.dcm", data, PerFrameFunctionalGroupsSequence=own, **tags)
    else:
        dicom_series("s", data, [(0, 0, z) for z in range(3)], scales.__getitem__, **tags)
    result = sure.denoise(sure.read("s"), axes="ZYX", spacing=(1, 1, 1), **QUICK | {"noise": 1e5})
    result.save("o.dcm")
    assert_allclose(sure.read("o.dcm"), result.image, rtol=1e-4)
    first = "o.dcm" if is_enhanced else "o.dcm/000001.dcm"
    assert pydicom.dcmread(first).ImageType == ["DERIVED", "PRIMARY"]


def test_a_derived_image_says_that_its_input_was_lossy():
    data, packed = pixels(16, 16, dtype="u1"), io.BytesIO()
    dataset = dicom("a.dcm", data)
    assert command("a.dcm -o plain.dcm") == 0
    Image.fromarray(data).save(packed, "JPEG")
    dataset.file_meta.TransferSyntaxUID = uid.JPEGBaseline8Bit
    dataset.add_new("PixelData", "OB", pydicom.encaps.encapsulate([packed.getvalue()]))
    dataset.save_as("a.dcm")
    assert command("a.dcm -o lossy.dcm") == 0
    flags = [pydicom.dcmread(n).get("LossyImageCompression") for n in ("plain.dcm", "lossy.dcm")]
    assert flags == [None, "01"]


def test_tags_with_no_types_under_a_header_that_promises_them():
    dicom("good.dcm", pixels(16, 16), PatientID="7")
    file = pydicom.dcmread("good.dcm")
    pydicom.dcmwrite("a.dcm", file, implicit_vr=True, little_endian=True, force_encoding=True)
    assert command("a.dcm -o o.dcm") == 0
    assert pydicom.dcmread("o.dcm").PatientID == "7"


METASERIES = "".join(
    f'<prop id="spatial-calibration-{key}" type="{kind}" value="{value}"/>'
    for key, kind, value in (
        ("x", "float", 0.008),
        ("y", "float", 0.008),
        ("units", "string", "um"),
    )
)
SEM = "\r\n".join(["0", "0", "0", "5.0e-010"])


@pytest.mark.parametrize(
    "options",
    [
        {"extratags": [(34682, "s", 0, "[Scan]\r\nPixelWidth=8e-009\r\nPixelHeight=8e-009\r\n")]},
        {
            "extratags": [(34118, "s", 0, SEM)],
            "resolution": (96, 96),
            "resolutionunit": "centimeter",
        },
        {"extratags": [(34118, "s", 0, "AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 8.000 nm")]},
        {"extratags": [(50431, "B", 0, b"[MAIN]\r\nPixelSizeX=8.0e-9\r\nPixelSizeY=8.0e-9\r\n")]},
        {"extratags": [(51123, "s", 0, '{"PixelSizeUm": 0.008}')]},
        {
            "description": f"<MetaData><PlaneInfo>{METASERIES}</PlaneInfo></MetaData>",
            "software": "MetaSeries",
        },
        {"resolution": (25.4e6 / 8,) * 2, "resolutionunit": "inch"},
        {"resolution": (125, 125), "resolutionunit": "micrometer"},
    ],
    ids=["FEI", "Zeiss", "Zeiss stated", "Tescan", "Micro-Manager", "MetaSeries", "inch", "µm"],
)
def test_a_makers_pixel_size_is_read_and_written(options):
    tifffile.imwrite("a.tif", pixels(24, 64), metadata=None, **options)
    for source in (sure.read("a.tif"), converted("a.tif", "o.tif")):
        assert [source.size(axis, "nanometer") for axis in "YX"] == pytest.approx([8, 8], 1e-4)


@pytest.mark.parametrize("kind", ["OME", "ImageJ", "plain"])
@pytest.mark.parametrize(("count", "shape"), [(7, (3, 2)), (6, (3, 2))])
def test_a_tiff_that_was_stopped_early_is_read_as_far_as_it_goes(kind, count, shape):
    data, plan = pixels(count, 16, 16), tifffile.OmeXml()
    plan.addimage(data.dtype, (5, 2, 16, 16), (10, 1, 1, 16, 16, 1), axes="TCYX")
    description = {
        "OME": plan.tostring(declaration=True),
        "ImageJ": "ImageJ=1.54f\nimages=10\nchannels=2\nframes=5\nhyperstack=true\n",
        "plain": '{"shape": [5, 2, 16, 16], "axes": "TCYX"}',
    }[kind]
    tifffile.imwrite("a.tif", data, description=description, metadata=None, ome=False)
    with pytest.warns(UserWarning, match=f"after {count} of its 10 planes"):
        source = sure.read("a.tif")
    assert source.axes == "TCYX"
    assert_array_equal(source, data[:6].reshape(*shape, 16, 16))


def test_a_set_that_lacks_its_last_file_is_no_stopped_acquisition():
    ome_set("set", pixels(3, 16, 16))
    Path("set/z2.ome.tif").unlink()
    with pytest.raises(ValueError, match="incomplete"):
        sure.read("set/z0.ome.tif")


@pytest.mark.parametrize("predictor", [False, True])
def test_a_strip_that_is_cut_short_is_an_error(predictor):
    data = pixels(64, 64)
    data[15] = 0  # a sound strip may end as a padded one does
    tifffile.imwrite("a.tif", data, compression="lzw", rowsperstrip=16, predictor=predictor)
    assert_array_equal(sure.read("a.tif"), data)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        tag = file.pages[0].tags["StripByteCounts"]
        tag.overwrite([count // (1 + (n == 1)) for n, count in enumerate(tag.value)])
    with pytest.raises(ValueError, match="Cannot read"):
        np.asarray(sure.read("a.tif"))


@pytest.mark.parametrize("shape", [(24, 24), (5, 24, 24)])
def test_imagejs_escapes_are_written_once(shape):
    text = f"ImageJ=1.54f\nimages={np.prod(shape[:-2], dtype=int)}\nunit=\\u00B5m\nvunit=\\u00B5M\n"
    tifffile.imwrite("a.tif", pixels(*shape), description=text, resolution=(2, 2), metadata=None)
    assert converted("a.tif", "o.tif").unit("X") == "micrometer"
    with tifffile.TiffFile("o.tif") as file:
        assert "\nvunit=\\u00B5M\n" in file.pages[0].description
