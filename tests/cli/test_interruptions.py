import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import dask
import numpy as np
import pytest
import tifffile
from files import command, pixels
from numpy.testing import assert_array_equal

import napari_sure as sure
from napari_sure import threads
from napari_sure.cancel import raise_if_cancelled
from napari_sure.io.ome_zarr import pyramid
from napari_sure.io.workspace import reserved

pytestmark = pytest.mark.usefixtures("here")


def state(path):
    if not Path(path).exists():
        return [Path(f"{path}.{each}").exists() for each in ("sure.csv", "recipe.json")]
    texts = (Path(f"{path}.{each}").read_text() for each in ("sure.csv", "recipe.json"))
    source = sure.read(path)
    levels = [np.asarray(each).tobytes() for each in (source, *source.about.native.coarser)]
    return [*levels, *texts]


def started(line):
    """In a process that has its imports behind it, so that any moment falls within the work."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["napari_sure.cli.denoise", "napari_sure.io.ome_zarr.writing", "napari_sure.io.tiff"]
    )
    (process := context.Process(target=command, args=[line])).start()
    return process


def test_what_a_killed_run_left_half_written_is_not_published():
    with reserved(Path("o.tif")) as work:
        work.beside.mkdir()
        for each in (work.image, work.files["table"], work.beside / "o.tif.recipe.json.1.partial"):
            each.touch()
        work.publish([])
    assert sorted(os.listdir()) == ["o.tif", "o.tif.sure.csv"]


def test_a_kill_at_any_moment_leaves_the_old_result_or_the_new():
    tifffile.imwrite("a.tif", pixels(4, 520, 520), photometric="minisblack")
    line, rng = "a.tif -o out/o.zarr --overwrite", np.random.default_rng(0)
    assert command("a.tif -o old/o.zarr --dtype same") == 0
    process = started(line)
    while not Path("out").exists():
        time.sleep(0.002)
    begun = time.perf_counter()
    while not Path("out/o.zarr").exists() and process.is_alive():
        time.sleep(0.002)
    span = time.perf_counter() - begun
    process.join()
    new, unfinished = state("out/o.zarr"), 0
    for trial in range(20):
        shutil.rmtree("out")
        if trial % 2:
            shutil.copytree("old", "out")
        old, process = state("out/o.zarr"), started(line)
        while not Path("out/o.zarr.partial").exists() and process.is_alive():
            time.sleep(0.002)
        time.sleep(span * rng.uniform(0, 1.1))
        process.kill()
        process.join()
        if not Path("out/o.zarr.partial/ready").exists():  # else between two renamings
            assert state("out/o.zarr") in (old, new)
        unfinished += Path("out/o.zarr.partial").exists()
        assert command(f"{line} --resume") == 0
        assert state("out/o.zarr") == new
        assert len(list(Path("out").iterdir())) == 3
    assert unfinished > 3


def test_ctrl_c_leaves_nothing_of_a_tiff_behind():
    tifffile.imwrite("a.tif", pixels(16, 512, 512))
    words = [
        sys.executable,
        *["-m", "napari_sure", "denoise", "a.tif", "-o", "o.tif", "--noise", "40"],
    ]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        while not Path("o.tif.partial/image.tif").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not Path("o.tif").exists()


def test_ctrl_c_does_not_wait_for_what_cannot_be_stopped():
    code = (
        "import os, sys, time, napari_sure.cli as cli, napari_sure.engine.job as job;"
        "job.Job.run = lambda *_: (os.kill(os.getpid(), 2), time.sleep(600)); sys.exit(cli.main())"
    )
    tifffile.imwrite("a.tif", pixels(64, 64))
    words = ["denoise", "a.tif", "-o", "o.tif", "-m", "gaussian", "--noise", "1", "--workers", "2"]
    assert subprocess.run([sys.executable, "-c", code, *words], timeout=300).returncode == 130


def test_ctrl_c_acts_in_the_pyramid(monkeypatch):
    tifffile.imwrite("a.tif", pixels(40, 520, 520))
    calls = []

    def pressed():
        calls.append(1)
        if len(calls) == 2:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.2)
        raise_if_cancelled()

    with monkeypatch.context() as patch:
        patch.setattr(pyramid, "raise_if_cancelled", pressed)
        assert command("a.tif -o o.zarr --workers 1") == 130
    assert (len(calls), Path("o.zarr").exists()) == (2, False)
    assert command("a.tif -o o.zarr --resume") == command("a.tif -o p.zarr") == 0
    assert_array_equal(sure.read("o.zarr"), sure.read("p.zarr"))


def test_a_run_on_a_cluster_with_no_workers_can_be_cancelled():
    from distributed import Client

    tifffile.imwrite("a.tif", pixels(64, 64))
    result = sure.denoise(sure.read("a.tif"), "gaussian", cancel=(cancel := threading.Event()))
    with (
        Client(n_workers=0, host="127.0.0.1", dashboard_address=None),
        pytest.raises(sure.Cancelled),
    ):
        threading.Timer(1, cancel.set).start()
        result.save("o.tif")


@pytest.mark.parametrize(("flag", "expected"), [("", 3), ("--workers 5", 5)])
def test_the_command_respects_dasks_number_of_workers(flag, expected, monkeypatch):
    tifffile.imwrite("a.tif", pixels(64, 64))
    pool, sizes = threads._Pool, set()
    monkeypatch.setattr(threads, "_Pool", lambda size: sizes.add(size) or pool(size))
    with dask.config.set(num_workers=3):
        assert command(f"a.tif -o o.tif {flag}") == 0
    assert sizes == {expected}


def test_ctrl_c_within_generated_code_ends_the_same_way():
    """Dataclasses and Numba run strings, and Python marks an interrupt in one as unhandled."""
    Path("interrupted.py").write_text(
        "import runpy, napari_sure.batch.naming as naming\n"
        "naming.expanded = lambda *_: exec('raise KeyboardInterrupt')\n"
        "runpy.run_module('napari_sure')"
    )
    words = [sys.executable, "-m", "interrupted", "noise", "a.tif"]
    assert subprocess.run(words, timeout=300).returncode == 130
