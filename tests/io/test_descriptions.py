"""Random descriptions through every writer, checked by the formats' own libraries and read back."""

from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import ome_types
import pytest
import tifffile
import yaozarrs
import zarr
from files import QUICK, command, converted, pixels
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_sure as sure
from napari_sure.image.description import Description, Dimension
from napari_sure.image.meaning import Stain
from napari_sure.image.source import Source
from napari_sure.image.units import METRES, SECONDS, symbol

pytestmark = pytest.mark.usefixtures("here")
LENGTHS = {"T": 2, "C": 3, "Z": 4, "Y": 12, "X": 15}
names = st.text("aZ µ<>&'\"=,é", min_size=1).map(lambda text: f"={text}.")
stains = st.builds(Stain, names, st.tuples(*[st.integers(1, 255)] * 3))


@st.composite
def images(draw, letters):
    axes = "".join(
        draw(st.permutations([*draw(st.sets(st.sampled_from(letters)).map(sorted)), *"YX"]))
    )
    unit, dimensions = draw(st.sampled_from(sorted(METRES))), []
    for axis in axes:
        step, origin = draw(st.floats(0.01, 100)), draw(st.integers(-500, 500))
        if axis == "C" or (axis in "TZ" and draw(st.booleans())):
            dimensions.append(Dimension(axis))
        elif axis == "T":
            dimensions.append(Dimension(axis, step, draw(st.sampled_from(sorted(SECONDS)))))
        else:
            dimensions.append(Dimension(axis, step, unit, origin * step))
    about = Description(
        tuple(dimensions), stains=draw(st.tuples(*[stains] * (3 if "C" in axes else 1)))
    )
    return Source(pixels(*map(LENGTHS.get, axes)), about)


def by_ome_types(path):
    found = ome_types.from_tiff(path).images[0].pixels
    unit = next(name for name in METRES if symbol(name) == found.physical_size_x_unit.value)
    return found.physical_size_x * METRES[unit], [each.name for each in found.channels]


def by_tifffile(path):
    with tifffile.TiffFile(path) as file:
        notes = file.imagej_metadata
        spelt = {"um": "micrometer", "inch": "inch", "\\u00C5": "angstrom"}
        unit = ({symbol(name): name for name in METRES} | spelt)[notes["unit"]]
        labels = np.atleast_1d(notes["Labels"])[: notes.get("channels", 1)]
        return METRES[unit] / file.pages[0].resolution[0], labels.tolist()


def by_zarr(path):
    yaozarrs.validate_zarr_store(path)
    notes = zarr.open_group(path).attrs["ome"]
    (image,) = notes["multiscales"]
    step = image["datasets"][0]["coordinateTransformations"][0]["scale"][-1]
    return step * METRES[image["axes"][-1]["unit"]], [
        c["label"] for c in notes["omero"]["channels"]
    ]


def by_nibabel(path):
    header = nibabel.load(path).header
    assert header["sform_code"] == header["qform_code"] == 0  # nothing says left from right
    unit = {"meter": 1, "mm": 1e-3, "micron": 1e-6}[header.get_xyzt_units()[0]]
    return header.get_zooms()[0] * unit, None


def by_mrcfile(path):
    assert mrcfile.validate(path)
    with mrcfile.open(path) as file:
        return file.voxel_size.x * 1e-10, None


# With the axes that each has room for, and those whose step it keeps or leaves unknown.
FORMATS = {
    "ome.tif": (by_ome_types, "TCZ", "TZYX"),
    "tif": (by_tifffile, "TCZ", "TZYX"),
    "ome.zarr": (by_zarr, "TCZ", "TZYX"),
    "nii.gz": (by_nibabel, "TCZ", "TYX"),
    "mrc": (by_mrcfile, "Z", "ZYX"),
}


@pytest.mark.parametrize("suffix", FORMATS)
@settings(max_examples=20)
@given(st.data())
def test_a_description_survives(suffix, data):
    check, letters, measured = FORMATS[suffix]
    source, path = data.draw(images(letters)), f"a.{suffix}"
    result = sure.denoise(source, **QUICK | {"over": "YX"})
    result.save(path, overwrite=True)
    step, labels = check(path)
    assert step == pytest.approx(source.size("X", "meter"), rel=1e-5)
    back = sure.read(path)
    order = [back.axes.index(axis) for axis in source.axes]
    assert_array_equal(
        np.moveaxis(np.asarray(back), order, range(len(order))).reshape(source.shape), result.image
    )
    for ours in (each for each in source.about.dimensions if each.axis in measured or each.step):
        theirs = back.about[ours.axis].in_unit(ours.unit)
        assert (theirs.unit, theirs.step) == (
            ours.unit,
            ours.step and pytest.approx(ours.step, 1e-5),
        )
        assert theirs.origin == pytest.approx(ours.origin, rel=1e-4)
    if labels is not None:
        assert labels == [each.name for each in source.about.stains]
        assert [(s.name, s.colour) for s in back.about.stains] == [
            (s.name, s.colour) for s in source.about.stains
        ]


TILTED = np.array([[-2.0, 0, 0, 90], [0, 1.6, 1.8, -126], [0, -1.2, 2.4, -72], [0, 0, 0, 1]])


def test_a_nifti_keeps_its_orientation_or_admits_to_losing_it():
    nibabel.save(nibabel.Nifti1Image(pixels(20, 24, 6, 3), TILTED), "a.nii")
    assert command("a.nii -o o.nii --axes XYZC") == command("a.nii -o p.nii --spacing 2,2,6,1") == 0
    converted(converted("a.nii", "b.zarr").path, "q.nii")
    for name, depth in (("o.nii", 1), ("p.nii", 2), ("q.nii", 1)):
        assert_allclose(nibabel.load(name).affine, TILTED * [1, 1, depth, 1], atol=1e-4)
        assert nibabel.load(name).shape == (20, 24, 6, 3)
    converted(converted("a.nii", "b.tif").path, "r.nii")
    assert nibabel.load("r.nii").header["sform_code"] == 0


def test_a_length_never_becomes_a_time():
    notes = {"axes": "ZYX", "unit": "um", "spacing": 0.4}
    for stated, expected in (({}, (None, "")), ({"finterval": 60}, (60, "second"))):
        tifffile.imwrite("a.tif", pixels(5, 20, 24), imagej=True, metadata=notes | stated)
        assert command("a.tif -o o.ome.tif --axes TYX --overwrite") == 0
        frames = sure.read("o.ome.tif").about["T"]
        assert (frames.step, frames.unit) == expected


def test_an_unknown_depth_is_filtered_alike_in_any_unit():
    images = []
    for unit, size in (("micrometer", 0.1), ("nanometer", 100)):
        about = Description.scaled("QYX", (1, size, size), ("", unit, unit))
        images.append(sure.denoise(Source(pixels(6, 20, 24), about), axes="ZYX", **QUICK).image)
    assert_array_equal(*images)


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "zarr", "nii"])
def test_a_spacing_without_units_gets_none(suffix):
    sure.denoise(pixels(5, 2, 20, 24), axes="TZYX", spacing=(7, 3, 2, 2), **QUICK).save(
        f"a.{suffix}"
    )
    back = sure.read(f"a.{suffix}")
    assert ([back.size(axis) for axis in "TZYX"], set(back.units)) == ([7, 3, 2, 2], {""})


@pytest.mark.parametrize(("shape", "dtype"), [((20, 24), "uint16"), ((40, 44, 3), "uint8")])
def test_png_holds_pictures_and_nothing_else(shape, dtype):
    result = sure.denoise(pixels(*shape, dtype=dtype), **QUICK)
    result.save("a.png")
    with Image.open("a.png") as picture:
        assert_array_equal(picture, np.rint(result.image))
    with pytest.raises(ValueError, match="PNG holds one picture"):
        sure.denoise(pixels(2, 20, 24), **QUICK).save("b.png")
    assert not list(Path().glob("b.*"))


def test_a_photograph_is_read_upright_and_a_large_scan_at_all(monkeypatch):
    (exif := Image.Exif())[274] = 6
    Image.fromarray(pixels(20, 24, dtype="uint8")).save("a.jpg", exif=exif)
    Image.fromarray(pixels(20, 24)).save("a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert (sure.read("a.jpg").shape, sure.read("a.png").shape) == ((24, 20), (20, 24))
