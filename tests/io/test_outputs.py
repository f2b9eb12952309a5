"""An output is one set of files: replaced as one, checked as one, and never at another's cost."""

import errno
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from unittest import mock

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import yaozarrs
import zarr
from files import QUICK, command, contents, ngff, nifti, pixels, plate

import napari_sure as sure
from napari_sure.batch import plates
from napari_sure.engine.job import Job
from napari_sure.io.tables import read_table
from napari_sure.io.workspace import reserved
from napari_sure.kernels.ahead import PYTHON

pytestmark = pytest.mark.usefixtures("here")
PLATE = "p.ome.zarr -o o.ome.zarr --all-scenes"
WELLS = {f"B/{n}": pixels(24, 24, seed=n) for n in (1, 2, 3)}


@pytest.fixture
def blocks(monkeypatch):
    done, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, *rest: done.append(1) or run(job, *rest))
    return done


def diffusion_scan():
    nifti("a.nii", pixels(20, 20, 3, 2), EchoTime=0.03)
    nifti("p.nii", np.full((20, 20, 3, 2), 0.5, "f4"), EchoTime=0.03)
    Path("a.bval").write_text("0 1000\n")
    Path("a.bvec").write_text("0 1\n0 0\n0 0\n")


def test_overwriting_removes_what_the_old_run_wrote_and_names_the_rest(capsys):
    diffusion_scan()
    nifti("b.nii", pixels(20, 20, 3))
    assert command("a.nii --phase p.nii -o out/o.nii --report") == 0
    assert len(os.listdir("out")) == 9
    Path("out/o.bvec").write_text("corrected by hand")
    assert command("b.nii -o out/o.nii --overwrite") == 0
    assert sorted(os.listdir("out")) == ["o.bvec", "o.nii", "o.nii.recipe.json", "o.nii.sure.csv"]
    assert "o.bvec was there before" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["o.json", "o.bval", "o_phase.nii", "o.nii.report.html"])
@pytest.mark.parametrize("was_there", [False, True])
def test_a_file_that_no_run_wrote_is_never_replaced(name, was_there, capsys):
    diffusion_scan()
    if was_there:
        sure.denoise(pixels(20, 20), **QUICK).save("o.nii")
    Path(name).write_text("somebody's")
    before = contents()
    assert command("a.nii --phase p.nii -o o.nii --overwrite --report") == 1
    assert name in capsys.readouterr().err
    assert contents() == before


def test_the_sidecar_of_an_input_or_of_a_namesake_is_safe():
    nifti("s_part-mag.nii.gz", pixels(20, 20, 3), PatientName="kept in the input")
    nifti("s_part-phase.nii.gz", np.zeros((20, 20, 3), "f4"), Units="arbitrary")
    before = contents()
    assert (
        command("s_part-mag.nii.gz --phase s_part-phase.nii.gz -o s_part-mag.nii --overwrite") == 1
    )
    assert command("s_part-mag.nii.gz -o s_part-mag.nii") == 0
    sure.denoise(pixels(20, 20), **QUICK).save("s_part-mag.nii", overwrite=True)
    assert before.items() <= contents().items()

    diffusion_scan()
    assert command("a.nii -o o.nii") == command("a.nii -o o.tif") == 0
    sure.denoise(pixels(20, 20), **QUICK).save("o.nii", overwrite=True)
    assert Path("o.bval").read_text() == "0 1000\n"  # o.tif needs it


@pytest.mark.parametrize("name", ["o.bval", "o.json", "o_phase.nii", "o_phase.json", "a.bvec"])
@pytest.mark.parametrize("mishap", [Path.unlink, lambda path: path.write_text('{"SAR": 1}')])
def test_resuming_checks_every_file_of_the_set(name, mishap, blocks):
    diffusion_scan()
    line = "a.nii --phase p.nii -o o.nii --resume"
    assert command(line) == 0
    before, _ = contents(), blocks.clear()
    assert (command(line), blocks) == (0, [])
    mishap(Path(name))
    assert command(line) == 1
    assert command(f"{line} --overwrite") == 0
    if name.startswith("o"):
        assert contents() == before
    else:
        assert contents().get(Path("o.bvec")) == contents().get(Path("a.bvec"))


@pytest.mark.parametrize("store", ["a.ome.zarr", "o.ome.zarr"])
def test_resuming_checks_the_labels(store):
    ngff(image := zarr.open_group("a.ome.zarr"), pixels(24, 24), "yx")
    ngff(image.create_group("labels").create_group("cells"), pixels(24, 24), "yx")
    line = "a.ome.zarr -o o.ome.zarr --resume"
    assert command(line) == command(line) == 0
    shutil.rmtree(f"{store}/labels/cells/0/c")
    assert command(line) == 1


@pytest.mark.parametrize(
    "name",
    [
        "o.ome.zarr/layout.csv", "o.ome.zarr/B/notes.txt", "o.ome.zarr/B/1/counts.csv",
        "o.ome.zarr/B/1/0/0/c/roi.zip", "o.ome.zarr/.git", "o.ome.zarr.fields/notes.txt",
    ],
)  # fmt: skip
def test_a_plate_with_a_users_file_in_it_is_not_replaced(name, capsys):
    plate("p.ome.zarr", {"B/1": WELLS["B/1"]})
    assert command(PLATE) == 0
    Path(name).write_text("a week of work")
    before = contents()
    assert command(f"{PLATE} --overwrite") == 1
    assert Path(name).name in capsys.readouterr().err
    assert contents() == before


def test_a_file_that_comes_during_the_run_is_safe_too():
    sure.denoise(pixels(24, 24), **QUICK).save("o.zarr")
    arrive = lambda _: Path("o.zarr/0/notes.txt").write_text("mine")  # noqa: E731
    with pytest.raises(FileExistsError, match=r"notes\.txt"):
        sure.denoise(da.ones((24, 24)), progress=arrive, **QUICK).save("o.zarr", overwrite=True)
    assert Path("o.zarr/0/notes.txt").exists()


def test_an_unfinished_plate_is_kept_from_other_work_and_from_a_kill(blocks):
    plate("p.ome.zarr", WELLS)
    with mock.patch.object(plates, "_write_table", side_effect=OSError("killed")):
        assert command(PLATE) == 1
    for other in (PLATE.replace("--all-scenes", ""), f"{PLATE} --dtype same"):
        assert command(f"{other} --resume --overwrite") == 1
    with pytest.raises(ValueError, match="as a plate"):
        sure.denoise(WELLS["B/1"], **QUICK).save("o.ome.zarr", resume=True)
    blocks.clear()
    assert (command(f"{PLATE} --resume"), blocks) == (0, [])
    assert len(pd.read_csv("o.ome.zarr.sure.csv")) == 3


def test_a_resumed_plate_gets_what_it_lacks_and_keeps_its_sound_fields(blocks):
    plate("p.ome.zarr", WELLS)
    assert command(PLATE) == 0
    before = contents()
    os.remove("o.ome.zarr.sure.csv")
    assert command(f"{PLATE} --resume --report") == 0
    assert before.items() <= contents().items()
    assert len(list(Path().rglob("*.html"))) == 4
    Path("o.ome.zarr/B/2/0/0/c/0/0").write_text("damaged")
    blocks.clear()
    assert command(f"{PLATE} --resume") == 1
    assert command(f"{PLATE} --resume --overwrite") == 0
    assert (len(blocks), contents()) == (1, before)


def test_a_plate_that_was_stopped_early_keeps_the_wells_that_it_has(capsys):
    plate("p.ome.zarr", WELLS)
    shutil.rmtree("p.ome.zarr/B/2"), shutil.rmtree("p.ome.zarr/B/3/0")
    Path("p.ome.zarr/layout.csv").touch()
    assert command(PLATE) == 0
    said = capsys.readouterr().err
    assert "B/2, B/3/0" in said
    assert "layout.csv" in said
    assert zarr.open_group("o.ome.zarr").attrs["ome"]["plate"]["wells"] == [{"path": "B/1"}]


def test_each_field_of_a_plate_has_its_own_phase_and_keeps_it():
    plate("p.ome.zarr", WELLS)
    plate("q.ome.zarr", {name: np.full((24, 24), n / 2, "f4") for n, name in enumerate(WELLS)})
    assert (
        command(f"{PLATE} --phase q.ome.zarr")
        == command(f"{PLATE} --phase q.ome.zarr --resume")
        == 0
    )
    found = [np.mean(sure.read("o_phase.ome.zarr", f"{name}/0")) for name in WELLS]
    np.testing.assert_allclose(found, [0, 0.5, 1], atol=1e-3)
    assert command(f"{PLATE} --overwrite") == 0
    assert not Path("o_phase.ome.zarr").exists()


def test_a_complex_run_is_taken_up(blocks):
    image, stop = da.from_array(pixels(8, 24, 24) * np.exp(0.5j)), threading.Event()
    options = QUICK | {"chunks": (1, 24, 24)}
    halfway = {"cancel": stop, "progress": lambda done: done >= 0.5 and stop.set()}
    with dask.config.set(num_workers=1), pytest.raises(sure.Cancelled):
        sure.denoise(image, **options | halfway).save("o.ome.zarr")
    blocks.clear()
    sure.denoise(image, **options).save("o.ome.zarr", resume=True)
    assert len(blocks) == 2 * 4  # the real and the imaginary part of each
    np.testing.assert_allclose(sure.read("o_phase.ome.zarr"), 0.5, atol=1e-3)


@pytest.mark.skipif(os.name == "nt", reason="Windows has other locks")
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_locks_still_keeps_two_runs_apart(number):
    result = sure.denoise(pixels(24, 24), **QUICK)
    with mock.patch("fcntl.flock", side_effect=OSError(number, "no locks")):
        with reserved(Path("o.tif")), pytest.raises(FileExistsError, match="another run"):
            result.save("o.tif")
        code = (
            "import fcntl, os, pathlib, unittest.mock;"
            "from napari_sure.io.workspace import reserved;"
            f"fcntl.flock = unittest.mock.Mock(side_effect=OSError({number}, ''));"
            "(held := reserved(pathlib.Path('o.tif'))).__enter__(); os._exit(0)"
        )
        subprocess.run([sys.executable, "-c", code], check=True)
        result.save("o.tif")
    assert sorted(os.listdir()) == ["o.tif", "o.tif.recipe.json", "o.tif.sure.csv"]


def test_the_process_that_compiles_ignores_the_working_folder():
    Path("random.py").write_text("raise SystemExit(3)")
    assert subprocess.run([*PYTHON, "-c", "import random"]).returncode == 0


def test_a_scenes_name_is_no_formula_and_comes_back_as_it_was():
    names = ["=1+1", "+Dox", "-Dox", "@a", "'=b", "007", "NA"]
    with tifffile.TiffWriter("a.ome.tif") as file:
        for name in names:
            file.write(pixels(24, 24), metadata={"Name": name})
    assert command("a.ome.tif -o out/") == 0
    tables = sorted(Path("out").glob("*.csv"))
    cells = [pd.read_csv(each, dtype=str, keep_default_na=False)["scene"][0] for each in tables]
    assert cells == ["'=1+1", "'+Dox", "'-Dox", "'@a", "''=b", "007", "NA"]
    assert [read_table(each)["scene"][0] for each in tables] == names


@pytest.mark.parametrize("suffix", ["ome.tif", "tif", "ome.zarr"])
def test_any_name_of_a_channel_can_be_written(suffix):
    channels = [{"label": name} for name in ("a\ufffeb\x01", "\ud800", "<µ&😀>")]
    ngff(zarr.open_group("a.zarr"), pixels(3, 24, 24), "cyx")
    notes = json.loads(Path("a.zarr/zarr.json").read_text())
    notes["attributes"]["ome"]["omero"] = {"channels": channels}
    Path("a.zarr/zarr.json").write_text(json.dumps(notes))
    assert command(f"a.zarr -o o.{suffix} --report") == 0
    assert sure.read(f"o.{suffix}").about.stains[2].name == "<µ&😀>"
    if suffix == "ome.zarr":
        yaozarrs.validate_zarr_store("o.ome.zarr")
