"""Plates, labels and slides, as the NGFF validator and tifffile read them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import yaozarrs
import zarr
from files import QUICK, command, pixels

import napari_sure as sure

WELLS = ("A/1", "B/3")
LABELS = np.arange(600 * 520).reshape(600, 520).astype("u4") // 7000


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def describe(group, version, **notes):
    if version == "0.5":
        group.attrs["ome"] = {"version": version, **notes}
    else:
        group.attrs.update(notes)


def image(group, data, version, **notes):
    names = {"dimension_names": ["y", "x"]} if version == "0.5" else {}
    group.create_array("0", data=data, **names)
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [0.5, 0.5]}]}
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    describe(group, version, multiscales=[{"axes": axes, "datasets": [level]}], **notes)


def labelled(group, data, version):
    image(group, data, version)
    describe(labels := group.create_group("labels"), version, labels=["cells"])
    own = {"image-label": {"colors": [{"label-value": 1, "rgba": [255, 0, 0, 255]}]}}
    image(labels.create_group("cells"), LABELS[: len(data), : data.shape[1]], version, **own)


def plate(version="0.5"):
    root = zarr.open_group("p.ome.zarr", mode="w", zarr_format=3 if version == "0.5" else 2)
    notes = {
        "name": "screen",
        "acquisitions": [{"id": 4}],
        "rows": [{"name": name} for name in "AB"],
        "columns": [{"name": name} for name in "13"],
        "wells": [{"path": w, "rowIndex": n, "columnIndex": n} for n, w in enumerate(WELLS)],
    }
    describe(root, version, plate=notes)
    for n, well in enumerate(WELLS):
        fields = [{"path": name, "acquisition": 4} for name in "01"]
        describe(root.require_group(well), version, well={"images": fields})
        for field in range(2):
            labelled(
                root[well].create_group(str(field)), pixels(30, 40, seed=2 * n + field), version
            )
    return notes


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_a_plate_comes_out_as_a_plate(version, capsys):
    notes = plate(version)
    Path("p.ome.zarr/tables").mkdir()
    assert command("p.ome.zarr -o o.ome.zarr --all-scenes --report") == 0
    assert "Not carried over to o.ome.zarr: tables." in capsys.readouterr().err
    yaozarrs.validate_zarr_store("o.ome.zarr")
    root, names = zarr.open_group("o.ome.zarr"), [f"{w}/{f}" for w in WELLS for f in "01"]
    assert root.attrs["ome"]["plate"] == notes
    assert root["B/3"].attrs["ome"]["well"]["images"][1] == {"path": "1", "acquisition": 4}
    for n, name in enumerate(names):
        expected = sure.denoise(pixels(30, 40, seed=n), **QUICK).image
        np.testing.assert_allclose(sure.read("o.ome.zarr", name), expected, rtol=1e-6)
        np.testing.assert_array_equal(root[f"{name}/labels/cells/0"], LABELS[:30, :40])
    assert list(pd.read_csv("o.ome.zarr.sure.csv")["scene"]) == names
    assert sure.Recipe.load("o.ome.zarr.fields/B_3_1.ome.zarr.recipe.json").method == "gaussian"
    assert "o.ome.zarr.fields/B_3_1" in Path("o.ome.zarr.report.html").read_text()
    assert Path("o.ome.zarr.fields/B_3_1.ome.zarr.report.html").exists()


def test_a_plate_is_resumed_and_replaced_only_if_nothing_is_lost(capsys):
    plate()
    line, chunk = "p.ome.zarr -o o.ome.zarr --all-scenes", Path("p.ome.zarr/B/3/1/0/c/0/0")
    sound = chunk.read_bytes()
    chunk.write_bytes(b"damaged")
    assert command(line) == 1
    assert not Path("o.ome.zarr").exists()
    chunk.write_bytes(sound)
    assert command(line) == 0
    assert capsys.readouterr().out.count("left as it is") == 3
    assert command(line) == 1
    assert command(f"{line} --resume") == 0
    assert "left as it is" in capsys.readouterr().out
    assert command(f"{line} --overwrite") == 0
    zarr.open_array("o.ome.zarr/A/1/0/labels/cells/0", mode="r+")[0, 0] = 99  # the user's work
    assert command(f"{line} --overwrite") == 1
    assert command("p.ome.zarr -o o.tif --all-scenes") == 1


def test_into_a_folder_each_image_names_its_well():
    plate()
    assert command("p.ome.zarr -o out/ --report") == 0
    name = "out/p_denoised_scene2.ome.zarr"
    table = pd.read_csv(f"{name}.sure.csv")
    assert (list(table)[-3:], table["scene"][0]) == (["scene", "sure", "faintest"], "B/3/0")
    assert json.loads(Path(f"{name}.recipe.json").read_text())["made_from"]["scene"] == "B/3/0"
    assert "B/3/0" in Path(f"{name}.report.html").read_text()


def test_labels_get_the_levels_and_the_voxel_size_of_the_new_image(capsys):
    labelled(zarr.open_group("a.ome.zarr", mode="w", zarr_format=2), pixels(600, 520), "0.4")
    assert command("a.ome.zarr -o o.ome.zarr --spacing 2,2") == 0
    yaozarrs.validate_zarr_store("o.ome.zarr")
    cells = zarr.open_group("o.ome.zarr/labels/cells")
    np.testing.assert_array_equal(cells["1"], LABELS[::2, ::2])
    assert sure.read("o.ome.zarr/labels/cells").spacing == (2, 2)
    assert cells.attrs["ome"]["image-label"]["colors"][0]["label-value"] == 1
    assert command("a.ome.zarr -o o.tif") == 0
    assert "its labels" in capsys.readouterr().err


@pytest.mark.parametrize(("shape", "axes"), [((301, 2100, 3), "YXS"), ((2, 2101, 200), "CYX")])
def test_a_slide_gets_tiles_and_a_pyramid(shape, axes):
    notes = {"axes": axes, "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25}
    tifffile.imwrite("a.ome.tif", pixels(*shape, dtype="u1"), tile=(256, 256), metadata=notes)
    result = sure.denoise(sure.read("a.ome.tif"), dtype="same", **QUICK)
    result.save("o.ome.tif")
    with tifffile.TiffFile("o.ome.tif") as file:
        (series,) = file.series
        assert (file.is_ome, series.axes, len(series.levels)) == (True, axes, 4)
        assert series.keyframe.is_tiled
        assert series.keyframe.compression == tifffile.COMPRESSION.ADOBE_DEFLATE
        assert series.keyframe.resolution == (40_000, 40_000)
        fine, coarse = (
            np.moveaxis(n.asarray(), axes.find("S") if "S" in axes else 0, 0)
            for n in series.levels[:2]
        )
        np.testing.assert_array_equal(series.asarray(), result.image)
    means = fine[:, :200, :200].reshape(-1, 100, 2, 100, 2).mean((2, 4))
    np.testing.assert_allclose(coarse[:, :100, :100], means, atol=0.5)
    assert sure.read("o.ome.tif").size("X", "micrometer") == 0.25


def test_the_real_slide(data):
    assert command(f"{data / 'instruments/slide.svs'} -o out/ --dtype same") == 0
    assert [each.name for each in Path("out").glob("*.tif")] == ["slide_denoised.ome.tif"]
    with tifffile.TiffFile("out/slide_denoised.ome.tif") as file:
        assert [each.shape[0] for each in file.series[0].levels] == [2967, 1484, 742, 371]
        assert 'PhysicalSizeX="0.499"' in file.ome_metadata
