"""OME-Zarr's axes, versions and labels."""

import os
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest
import tifffile
import yaozarrs
import zarr
from files import QUICK, command, ngff, pixels
from numpy.testing import assert_allclose, assert_array_equal

import napari_sure as sure

pytestmark = pytest.mark.usefixtures("here")
NUMBERS = np.arange(9.0).reshape(3, 3)


def test_a_scan_keeps_its_order_and_its_steps():
    scan = NUMBERS[..., None, None] * np.ones((16, 16))
    sure.denoise(scan, spacing=(2, 3, 1, 1), **QUICK).save("o.ome.zarr")
    yaozarrs.validate_zarr_store("o.ome.zarr")
    back = sure.read("o.ome.zarr")
    assert (back.axes, back.spacing) == ("QQYX", (2, 3, 1, 1))
    assert_allclose(np.mean(back, (2, 3)), NUMBERS, atol=1e-5)


@pytest.mark.parametrize("suffix", ["nii", "mrc", "ome.tif"])
def test_a_format_that_names_the_axes_of_a_scan_says_how(suffix):
    with pytest.warns(UserWarning, match="q0 as T, q1 as Z"):
        sure.denoise(NUMBERS[..., None, None] * np.ones((16, 16)), **QUICK).save(f"o.{suffix}")
    back = np.asarray(sure.read(f"o.{suffix}"))
    assert_allclose((back.T if suffix == "nii" else back).mean((2, 3)), NUMBERS, atol=1e-5)


def version_06(version):
    group = zarr.open_group("a.ome.zarr")
    group.create_array("s0", data=pixels(3, 16, 16))
    axes = [{"name": "c", "type": "channel"}]
    axes += ({"name": name, "type": "space", "unit": "micrometer"} for name in "yx")
    steps = [
        {"type": "scale", "scale": [1, 2, 3]},
        {"type": "translation", "translation": [0, 5, 6]},
    ]
    way = {"type": "sequence", "transformations": steps, "output": {"name": "physical"}}
    systems = [{"name": "other", "axes": axes[1:]}, {"name": "physical", "axes": axes}]
    level = {"path": "s0", "coordinateTransformations": [way]}
    image = {"coordinateSystems": systems, "datasets": [level]}
    group.attrs["ome"] = {"version": version, "multiscales": [image]}


def test_version_06_is_read_and_a_later_one_is_refused():
    version_06("0.6")
    source = sure.read("a.ome.zarr")
    assert (source.axes, source.spacing, source.units[1]) == ("CYX", (1, 2, 3), "micrometer")
    assert [each.origin for each in source.about.dimensions] == [0, 5, 6]
    notes = zarr.open_group("a.ome.zarr").attrs
    notes["ome"] = notes["ome"] | {"version": "0.7"}
    with pytest.raises(ValueError, match=r"OME-Zarr 0\.7"):
        sure.read("a.ome.zarr")


def placed(group, data, names, scale, shift):
    ngff(group, data, names)
    notes = group.attrs["ome"]
    steps = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
    notes["multiscales"][0]["datasets"][0]["coordinateTransformations"] = steps
    group.attrs["ome"] = notes


def box_in(path):
    """Where the bright box lies along each axis, in space."""
    group = zarr.open_group(path)
    (image,), data = group.attrs["ome"]["multiscales"], group["0"][:]
    place = np.argwhere(data > data.max() / 2).mean(0)
    for step in image["datasets"][0]["coordinateTransformations"]:
        place = place * step.get("scale", 1) + step.get("translation", 0)
    return dict(zip((each["name"] for each in image["axes"]), place.round(3), strict=True))


@pytest.mark.parametrize(
    ("names", "scale", "flags"),
    [
        ("xyz", [1, 2, 3], ""), ("zyx", [-2, 1, 1], ""), ("zyx", [2, 1, 1], "--spacing 5,6,7"),
        ("zyx", [2, 1, 1], "--axes YXZ"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("label", ["cells", "original/0"])
def test_labels_lie_on_their_image(names, scale, flags, label):
    marks = np.zeros((16, 20, 24), "u1")
    marks[2:8, 4:12, 12:22] = 1
    placed(image := zarr.open_group("a.ome.zarr"), 100.0 * marks, names, scale, [7, 8, 9])
    image.create_group("labels").attrs["ome"] = {"version": "0.5", "labels": [label]}
    placed(image["labels"].require_group(label), marks, names, scale, [7, 8, 9])
    assert command(f"a.ome.zarr -o o.ome.zarr --over YX {flags}") == 0
    assert command(f"a.ome.zarr -o o.ome.zarr --over YX {flags} --overwrite") == 0
    assert box_in(f"o.ome.zarr/labels/{label}") == box_in("o.ome.zarr")
    assert flags or box_in("o.ome.zarr") == box_in("a.ome.zarr")
    assert sure.read(f"o.ome.zarr/labels/{label}").shape == sure.read("o.ome.zarr").shape


def test_labels_that_are_missing_or_unlisted_are_named(capsys):
    ngff(image := zarr.open_group("a.ome.zarr"), pixels(2, 16, 16), "cyx")
    (labels := image.create_group("labels")).attrs["ome"] = {"labels": ["nuclei", "gone"]}
    for name in ("nuclei", "unlisted"):
        ngff(labels.create_group(name), pixels(16, 16), "yx")
    assert command("a.ome.zarr -o o.ome.zarr") == 0
    assert "gone (listed, but missing or damaged), labels/unlisted." in capsys.readouterr().err
    assert_array_equal(sure.read("o.ome.zarr/labels/nuclei"), pixels(16, 16))


@pytest.mark.parametrize(
    ("shape", "names", "what"),
    [
        ((10**8, 16, 16), "cyx", "channels"),
        ((10**9, 16, 16), "tyx", "slices"),
        ((10**9,) * 2, "yx", "voxels"),
    ],
)
def test_a_shape_past_the_limits_is_refused(shape, names, what, capsys):
    zarr.create_array(
        "a.zarr", shape=shape, chunks=(16,) * len(shape), dtype="u1", dimension_names=list(names)
    )
    assert command("a.zarr -o o.zarr") == 1
    assert f"{what}, and the limit is" in capsys.readouterr().err


def test_a_pyramid_replaces_no_file_that_is_open():
    tifffile.imwrite("a.tif", pixels(32, 2100), tile=(32, 32), metadata=None)
    replace, were_open = os.replace, []

    def noting(old, new):
        held = {Path(each.path) for each in psutil.Process().open_files()}
        were_open.append(bool({Path(old).resolve(), Path(new).resolve()} & held))
        replace(old, new)

    with mock.patch("os.replace", noting):
        assert command("a.tif -o o.ome.tif") == 0
    assert set(were_open) == {False}
