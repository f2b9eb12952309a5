from pathlib import Path

import numpy as np
import ome_types
import psutil
import pytest
import tifffile
from files import command, converted, ome_set, pixels, scanimage
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import napari_sure as sure

pytestmark = pytest.mark.usefixtures("here")
RAMP, NIL = np.arange(256), np.zeros(256, int)


def imagej_notes(path):
    with tifffile.TiffFile(path) as file:
        return file.imagej_metadata


@pytest.mark.parametrize("table", [[RAMP[::-1]] * 3, [NIL, RAMP, NIL]])
def test_a_look_up_table_is_kept_and_never_applied(table):
    data = pixels(40, 44, dtype="uint8")
    tifffile.imwrite("a.tif", data, imagej=True, colormap=(np.array(table) * 257).astype("u2"))
    assert_array_equal(sure.read("a.tif"), data)
    converted("a.tif", "o.tif")
    with tifffile.TiffFile("o.tif") as file:
        assert_array_equal(file.pages[0].colormap >> 8, table)


def test_imagej_keeps_its_notes_but_for_the_patient():
    luts = [np.array(each, "u1") for each in ([NIL, NIL, RAMP], [RAMP, RAMP // 2, NIL])]
    notes = {"mode": "composite", "LUTs": luts, "Ranges": (0.0, 9.0, 1.0, 8.0), "xorigin": 12.0}
    notes |= {"Labels": [f"plane {n} é" for n in range(6)], "loop": True}
    info = "objective=63x\n0010,0010  Patient's Name: Private^Detail\n0018,0050  Thickness: 3"
    tifffile.imwrite(
        "a.tif", pixels(3, 2, 40, 44), imagej=True, metadata=notes | {"axes": "ZCYX", "Info": info}
    )
    converted("a.tif", "o.tif")
    kept = imagej_notes("o.tif")
    for key, value in notes.items():
        assert_array_equal(kept[key], value)
    assert kept["Info"] == "objective=63x\n0018,0050  Thickness: 3"


@pytest.mark.parametrize(("c0", "c1"), [(-32768.0, 1.0), (-3.0, 0.25)])
@pytest.mark.parametrize("dtype", ["float32", "same"])
def test_imagejs_calibration_gives_real_values(c0, c1, dtype):
    data = pixels(40, 44)
    tifffile.imwrite(
        "a.tif", data, imagej=True, metadata={"cf": 0, "c0": c0, "c1": c1, "vunit": "K"}
    )
    assert_array_equal(sure.read("a.tif"), c0 + c1 * data)
    converted("a.tif", "o.tif", dtype=dtype)
    stored, notes = tifffile.imread("o.tif"), imagej_notes("o.tif")
    assert stored.itemsize == (2 if dtype == "same" else 4)
    assert notes.get("c0", 0) + notes.get("c1", 1) * stored.mean() == pytest.approx(
        c0 + c1 * data.mean(), abs=0.3
    )


@pytest.mark.parametrize("output", ["o.tif", "o.ome.tif", "o.ome.zarr"])
def test_white_as_the_least_value_stays_so(output):
    tifffile.imwrite("a.tif", pixels(40, 44), photometric="miniswhite")
    back = converted("a.tif", output)
    assert back.about.values.inverted
    assert np.mean(back) == pytest.approx(pixels(40, 44).mean(), abs=0.5)
    with pytest.warns(UserWarning, match="negative"):
        converted("a.tif", "o.nii")


def test_hours_stay_hours_and_an_unknown_depth_stays_unknown():
    notes = {"axes": "TYX", "finterval": 2, "tunit": "hr"}
    tifffile.imwrite("a.tif", pixels(5, 40, 44), imagej=True, metadata=notes)
    assert converted("a.tif", "o.tif").size("T", "second") == 7200
    tifffile.imwrite(
        "b.tif",
        pixels(5, 40, 44),
        resolution=((50_000, 1), (50_000, 1)),
        resolutionunit=3,
        metadata={"axes": "ZYX"},
    )
    for name in ("p.tif", "p.ome.tif", "p.zarr", "p.mrc"):
        back = converted("b.tif", name)
        assert (back.about["Z"].step, back.size("X", "micrometer")) == (None, pytest.approx(0.2))


def test_ome_keeps_channels_planes_and_date_of_its_own_image():
    channels = {
        "Name": ["DAPI", "GFP"],
        "Color": [65535, -16776961],
        "EmissionWavelength": [461.0, 509.0],
    }
    planes = {"PositionX": [1200.0] * 4, "DeltaT": [0.0, 0.1, 7.0, 7.1]}
    notes = {
        "axes": "TCYX",
        "Channel": channels,
        "Plane": planes,
        "AcquisitionDate": "2024-05-06T07:08:09",
    }
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(pixels(8, 8), metadata={"Name": "overview"})
        file.write(
            pixels(2, 2, 40, 44), photometric="minisblack", metadata=notes | {"Name": "cells"}
        )
    awkward = tifffile.tiffcomment("a.ome.tif").replace("GFP", "=GFP &quot;a&quot; &lt;b&gt; é")
    tifffile.tiffcomment("a.ome.tif", awkward.encode())  # older versions do not escape names
    assert command("a.ome.tif --scene cells -o o.ome.tif") == 0
    (after,) = ome_types.from_tiff("o.ome.tif").images
    before = ome_types.from_tiff("a.ome.tif").images[1]
    assert (after.name, after.acquisition_date) == ("cells", before.acquisition_date)
    assert (after.pixels.channels, after.pixels.planes) == (
        before.pixels.channels,
        before.pixels.planes,
    )
    assert sure.read("o.ome.tif").size("T") == 7


def test_an_image_in_several_files():
    ome_set("set", data := pixels(3, 40, 44))
    for place in ("set", "set/z1.ome.tif"):
        assert_array_equal(sure.read(place), data)
    assert command("set/z0.ome.tif -o set/z1.ome.tif --overwrite") == 1
    Path("set/z2.ome.tif").unlink()
    with pytest.raises(ValueError, match="missing"):
        sure.read("set/z0.ome.tif")


@pytest.mark.parametrize(
    ("settings", "axes", "shape"),
    [
        ({"enable": "false", "framesPerSlice": 100}, "TCYX", (6, 2)),
        ({"enable": "true", "framesPerSlice": 1, "numSlices": 3}, "TZCYX", (2, 3, 2)),
        ({"enable": "true", "framesPerSlice": 2, "numSlices": 3}, "ZTCYX", (3, 2, 2)),
    ],
)
def test_scanimage_goes_by_the_pages_that_are_there(settings, axes, shape):
    stack = {f"hStackManager_{key}": value for key, value in settings.items()}
    scanimage("a.tif", data := pixels(12, 20, 24), hChannels_channelSave="[1;2]", **stack)
    source = sure.read("a.tif")
    assert source.axes == axes
    assert_array_equal(source, data.reshape(*shape, 20, 24))


@given(
    st.sampled_from([(37, 50), (3, 37, 50), (2, 1, 3, 37, 50)]),
    st.sampled_from([{"tile": (16, 32)}, {"rowsperstrip": 5}, {}]),
    st.sampled_from([None, "contig", "separate"]),
    st.data(),
)
def test_any_window_of_a_compressed_file(shape, cut, colours, data):
    shape = {None: shape, "contig": (*shape, 3), "separate": (*shape[:-2], 3, 37, 50)}[colours]
    kind = {"photometric": "rgb" if colours else "minisblack", "planarconfig": colours}
    tifffile.imwrite(
        "a.tif", whole := pixels(*shape), compression="zlib", predictor=True, **cut, **kind
    )
    window = tuple(data.draw(st.slices(n)) for n in shape)
    assert_array_equal(sure.read("a.tif").store[window], whole[window])
    assert not [each for each in psutil.Process().open_files() if each.path.endswith("a.tif")]


def test_a_real_lsm(data):
    source = sure.read(data / "awkward" / "test.lsm")
    assert_array_equal(source, tifffile.imread(source.path))
    assert_allclose(source.size("X", "micrometer"), 0.69189, atol=1e-4)
    assert (source.about.stains[0].name, source.about.stains[0].colour) == ("ChS1", (255, 0, 0))


def test_a_real_set_whose_metadata_is_in_one_file(data):
    folder = data / "awkward" / "master"
    assert (
        sure.read(folder).shape == sure.read(folder / "multifile-Z4.ome.tiff").shape == (5, 24, 18)
    )


def test_an_stk_has_its_calibration():
    planes, ratio = pixels(5, 20, 24), 8 + 5 * 20 * 24 * 2
    words = [
        16,
        100,
        2,
        int.from_bytes(b"um\0\0", "little"),
        3,
        1,
        4,
        ratio,
        5,
        ratio,
        6,
        ratio + 8,
    ]
    words += [word for z in range(5) for word in (1, 2, 2459000, 1000 * z, 2459000, 0)]
    tags = [
        (256, 4, 1, 24),
        (257, 4, 1, 20),
        (258, 4, 1, 16),
        (262, 4, 1, 1),
        (273, 4, 1, 8),
        (278, 4, 1, 20),
        (279, 4, 1, 960),
        (33628, 4, 4, ratio + 16),
        (33629, 5, 5, ratio + 48),
    ]
    body = planes.tobytes() + np.array(words, "<u4").tobytes()
    directory = np.array([len(tags)], "<u2").tobytes() + np.array(tags, "<u2,<u2,<u4,<u4").tobytes()
    Path("a.stk").write_bytes(
        b"II*\0" + (8 + len(body)).to_bytes(4, "little") + body + directory + bytes(4)
    )
    source = sure.read("a.stk")
    assert_array_equal(source, planes)
    assert (source.axes, source.spacing) == ("ZYX", (0.5, 0.16, 0.16))
