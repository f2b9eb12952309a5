"""Nothing lost, and nothing mixed."""

import os
import shutil
import threading
from contextlib import suppress
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from files import QUICK, command, pixels, plate
from numpy.testing import assert_allclose, assert_array_equal

import napari_sure as sure
from napari_sure import pipeline
from napari_sure.engine.job import Job

pytestmark = pytest.mark.usefixtures("here")
STACK = pixels(10, 32, 32)
OPTIONS = QUICK | {"chunks": (1, 32, 32)}


def stored(data=STACK, name="a.zarr"):
    return zarr.create_array(name, data=data, chunks=(1, 32, 32), overwrite=True)


def halfway(image, path, action=threading.Event.set, **options):
    cancel, pending = threading.Event(), [action]

    def progress(done):
        if done >= 0.5 and pending:
            pending.pop()(cancel)

    with suppress(sure.Cancelled), dask.config.set(num_workers=1):
        sure.denoise(image, progress=progress, cancel=cancel, **OPTIONS | options).save(path)


@pytest.fixture
def blocks(monkeypatch):
    """The slices that are filtered."""
    done, run = [], Job.run

    def counting(job, block, core, out):
        done.append(core[0].start)
        return run(job, block, core, out)

    monkeypatch.setattr(Job, "run", counting)
    return done


def assert_is_whole(path, data=STACK):
    expected = sure.denoise(data, **QUICK)
    assert_array_equal(sure.read(path), expected.image)
    assert_allclose(pd.read_csv(f"{path}.sure.csv")["mse"], expected.sure["mse"])
    assert not list(Path().rglob("*.partial"))


@pytest.mark.parametrize("name", ["o.tif", "o.zarr"])
def test_a_second_run_to_one_output_is_refused(name, capsys):
    tifffile.imwrite("b.tif", STACK + 500)
    halfway(stored(), name, lambda _: command(f"b.tif -o {name} --overwrite"))
    assert "another run is writing" in capsys.readouterr().err
    assert_is_whole(name)


def test_overwrite_replaces_one_image_and_nothing_else():
    plate("plate.zarr", {"A/1": STACK[0]})
    sure.denoise(STACK, **QUICK).save("labelled.zarr")
    zarr.open_group("labelled.zarr").create_group("labels")
    raw = zarr.open_group("group.zarr").create_array("raw", data=STACK)
    before = sorted(Path().rglob("*"))
    for name in ("plate.zarr", "labelled.zarr", "group.zarr"):
        with pytest.raises(FileExistsError, match="more than one image"):
            sure.denoise(STACK, **QUICK).save(name, overwrite=True)
    assert sorted(Path().rglob("*")) == before
    for image, name in ((raw, "group.zarr"), (da.from_zarr(stored()) + 1, "a.zarr")):
        with pytest.raises(ValueError, match="is the input"):
            sure.denoise(image, **QUICK).save(name, overwrite=True)


@pytest.mark.parametrize("step", range(4))
def test_no_image_meets_another_runs_table(step, monkeypatch):
    sure.denoise(STACK[:3], **QUICK).save("o.zarr")
    replace, moves = os.replace, []

    def dying(old, new):
        if Path("o.zarr.partial/ready").exists():
            if len(moves) == step:
                raise SystemExit
            moves.append(new)
        replace(old, new)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(os, "replace", dying)
        sure.denoise(STACK, **QUICK).save("o.zarr", overwrite=True)
    assert not Path("o.zarr").exists() or len(pd.read_csv("o.zarr.sure.csv")) == 3
    with pytest.raises(FileExistsError):  # the next run first ends what was begun
        sure.denoise(STACK, **QUICK).save("o.zarr")
    assert_is_whole("o.zarr")


def test_finished_blocks_are_taken_up_unasked_and_other_work_is_not(blocks):
    halfway(stored(), "o.zarr")
    with pytest.warns(UserWarning, match="Going on"):
        sure.denoise(stored(), **QUICK).save("o.zarr")
    assert sorted(blocks) == list(range(10))
    assert_is_whole("o.zarr")
    halfway(stored(), "p.zarr", sigma_spatial=2)
    with pytest.warns(UserWarning, match="Starting afresh"):
        sure.denoise(stored(), **QUICK).save("p.zarr")
    assert_is_whole("p.zarr")


@pytest.mark.parametrize("wrap", [lambda array: array, da.from_zarr])
def test_a_changed_input_is_noticed(wrap, monkeypatch):
    halfway(wrap(stored()), "o.zarr")
    with pytest.raises(ValueError, match="another input"):
        sure.denoise(wrap(stored(STACK + 9)), **QUICK).save("o.zarr", resume=True)
    monkeypatch.setattr("napari_sure.recipe.origin.digest", lambda *_: b"")  # as a glance may miss
    halfway(wrap(stored()), "p.zarr")
    shutil.rmtree("o.zarr.partial")
    (changed := STACK.copy())[1, 5, 5] += 1
    sure.denoise(wrap(stored(changed)), **QUICK).save("p.zarr", resume=True)
    assert_is_whole("p.zarr", changed)


def test_purged_and_damaged_parts_are_done_again(blocks):
    halfway(stored(), "o.zarr")
    work, done = Path("o.zarr.partial"), sorted(blocks)
    shutil.rmtree(work / f"image.zarr/0/c/{done[0]}")
    (work / f"image.zarr/0/c/{done[1]}/0/0").write_bytes(b"damage")
    (work / f"progress/{done[2]}-0-0.npz").write_bytes(b"")
    blocks.clear()
    sure.denoise(stored(), **QUICK).save("o.zarr", resume=True)
    assert set(blocks) == set(range(10)) - set(done[3:])
    assert_is_whole("o.zarr")


def test_another_processors_fit_gives_way_to_the_one_that_was_kept(monkeypatch, blocks):
    halfway(stored(), "o.zarr")
    fit = pipeline.fitted_recipe

    def other_fit(*arguments):
        recipe, corrected = fit(*arguments)
        return recipe.but(peak=1.0), corrected

    monkeypatch.setattr(pipeline, "fitted_recipe", other_fit)
    (result := sure.denoise(stored(), **QUICK)).save("o.zarr", resume=True)
    assert len(blocks) == 10
    assert result.recipe == sure.Recipe.load("o.zarr.recipe.json")
    assert result.recipe.peak > 100


def test_a_batch_resumes_file_by_file_and_trusts_only_the_same_work(blocks, capsys):
    for n, name in enumerate(["d1/x.tif", "d1/y.tif", "d2/x.tif"]):
        Path(name).parent.mkdir(exist_ok=True)
        tifffile.imwrite(name, STACK[n])
    assert command("d1/x.tif -o out") == command("d1/*.tif -o out --resume") == 0
    assert len(blocks) == 2
    for other in ("d2/x.tif", "d1/x.tif --dtype same", "d1/x.tif --defects repair"):
        assert command(f"{other} -o out --resume") == 1
        assert "nothing shows" in capsys.readouterr().err
    assert command("d1/x.tif d2/x.tif -o out --resume --overwrite") == 1
    assert "also that of d1/x.tif" in capsys.readouterr().err
    assert len(blocks) == 2
    assert_is_whole("out/x_denoised.tif", STACK[0])


def test_checking_a_batch_is_linear(monkeypatch):
    resolve, calls = Path.resolve, []
    monkeypatch.setattr(Path, "resolve", lambda path, **_: calls.append(path) or resolve(path))
    for n in range(30):
        np.save(f"{n}.npy", STACK[0])
    assert command("*.npy -o out") == 0
    assert len(calls) < 20 * 30
