"""Inputs that are absent or change, and outputs that could destroy or mislead."""

import functools
import http.server
import os
import threading
from pathlib import Path
from unittest import mock

import dask.array as da
import h5py
import numpy as np
import pytest
import tifffile
import zarr
from files import FLAGS, QUICK, command, ngff, pixels, plate

import napari_sure as sure
from napari_sure.image.axes import as_source
from napari_sure.io.fingerprints import stamp
from napari_sure.io.guards import pixel_files_of
from napari_sure.io.outputs import Output
from napari_sure.io.targets import Wanted
from napari_sure.io.workspace import reserved
from napari_sure.io.writing import writing

pytestmark = pytest.mark.usefixtures("here")


def denoise(words):
    return command(f"{words} {FLAGS}")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "opened", [sure.read, zarr.open, da.from_zarr], ids=["read", "zarr", "dask"]
)
def test_an_absent_store_is_an_error_and_an_unwritten_chunk_is_not(opened, version):
    array = zarr.create_array(
        "a.zarr", shape=(2, 32, 32), chunks=(1, 32, 32), dtype="f4", zarr_format=version
    )
    array[0] = 7
    image = opened("a.zarr")
    assert sure.denoise(image, **QUICK).image[:, 9, 9].__array__() == pytest.approx([7, 0])
    os.rename("a.zarr", "gone.zarr")
    with pytest.raises((OSError, ValueError), match="is not there"):
        np.asarray(sure.denoise(image, **QUICK).image)


def master_files():
    with h5py.File("data.h5", "w") as file:
        file["data"] = pixels(3, 32, 32)
    layout = h5py.VirtualLayout((3, 32, 32), "u2")
    layout[:] = h5py.VirtualSource("data.h5", "data", (3, 32, 32))
    with h5py.File("virtual.h5", "w") as file:
        file.create_virtual_dataset("entry/data", layout)
    with h5py.File("linked.h5", "w") as file:
        file["entry/data"] = h5py.ExternalLink("data.h5", "data")


@pytest.mark.parametrize("name", ["virtual.h5", "linked.h5"])
def test_a_master_file_is_followed_and_its_missing_part_is_named(name):
    master_files()
    source = sure.read(name)
    assert np.array_equal(source, pixels(3, 32, 32))
    assert "data.h5" in [each.name for each in pixel_files_of(source)]
    os.remove("data.h5")
    for reading in (lambda: np.asarray(source), lambda: sure.read(name)):
        with pytest.raises(ValueError, match=r"data\.h5, which is missing"):
            reading()


def test_an_open_virtual_dataset_with_a_missing_part_is_refused():
    master_files()
    os.remove("data.h5")
    with h5py.File("virtual.h5") as file, pytest.raises(FileNotFoundError, match="missing"):
        sure.denoise(file["entry/data"], **QUICK)


def test_an_input_that_changes_during_the_run_gives_no_output():
    tifffile.imwrite("a.tif", pixels(8, 32, 32))

    def rewrite(done):
        if done == 1:
            tifffile.imwrite("a.tif", pixels(9, 32, 32))

    with pytest.raises(ValueError, match="changed while"):
        sure.denoise(sure.read("a.tif"), progress=rewrite, **QUICK).save("o.tif")
    assert os.listdir() == ["a.tif"]


@pytest.mark.parametrize("name", ["o.tif", "o.ome.zarr"])
def test_resume_does_not_vouch_for_a_damaged_output(name, capsys):
    tifffile.imwrite("a.tif", pixels(64, 64))
    denoise(f"a.tif -o {name}")
    good = np.asarray(sure.read(name))
    file = Path(name) if name == "o.tif" else Path(name, "0/c/0/0")
    data = file.read_bytes()
    file.write_bytes(data[:2000] + bytes(8) + data[2008:])
    assert denoise(f"a.tif -o {name} --resume") == 1
    assert "damaged" in capsys.readouterr().err
    assert denoise(f"a.tif -o {name} --resume --overwrite") == 0
    assert np.array_equal(sure.read(name), good)


def test_only_what_is_read_counts_as_the_input():
    plate("p.zarr", dict.fromkeys(["A/1", "A/2"], pixels(32, 32)))
    field = sure.read("p.zarr", 0)
    before = stamp(pixel_files_of(field))
    Path("p.zarr/A/1/0/0/.DS_Store").touch()
    zarr.open("p.zarr/A/2/0/0")[:] = 1
    assert stamp(pixel_files_of(field)) == before
    zarr.open("p.zarr/A/1/0/0")[:] = 1
    assert stamp(pixel_files_of(field)) != before


def test_a_task_that_outlives_its_run_writes_nothing():
    ones, core = np.ones((32, 32), "f4"), (slice(0, 32),) * 2
    wanted = Wanted(as_source(ones), ones.dtype, ((32,), (32,)))

    def begun(work):
        return writing(work, Output(work.path), wanted, map, list)

    with pytest.raises(sure.Cancelled), reserved(Path("o.tif")) as work, begun(work) as stale:
        raise sure.Cancelled
    with reserved(Path("o.tif")) as work, begun(work) as target:
        target.write(core, ones)
        with pytest.raises(sure.Cancelled):
            stale.write(core, 2 * ones)
    assert np.array_equal(sure.read("o.tif"), ones)


def test_an_input_is_safe_under_any_name_and_anywhere_in_the_batch(capsys):
    ngff(zarr.open_group("a.ome.zarr"), pixels(32, 32), "yx")
    assert denoise(f"{Path('a.ome.zarr').absolute().as_uri()} -o a.ome.zarr --overwrite") == 1
    os.mkdir("later")
    for name in ("b.tif", "later/b_denoised.tif", "later/c.tif"):
        tifffile.imwrite(name, pixels(32, 32))
    assert denoise("b.tif later -o later/ --overwrite") == 1
    assert "lies in the input later" in capsys.readouterr().err
    for name in ("a.ome.zarr", "later/b_denoised.tif"):
        assert np.array_equal(sure.read(name), pixels(32, 32))


@pytest.mark.parametrize("output", ["memory://bucket/o.ome.zarr", "memory://bucket/"])
def test_a_url_is_no_output(output, capsys):
    tifffile.imwrite("a.tif", pixels(32, 32))
    assert denoise(f"a.tif -o {output}") == 2
    assert "URL" in capsys.readouterr().err
    assert os.listdir() == ["a.tif"]


@pytest.mark.parametrize("locked", ["o.tif.sure.csv", "o.tif.recipe.json"])
def test_a_locked_companion_leaves_the_old_output_whole(locked):
    sure.denoise(pixels(32, 32), **QUICK).save("o.tif")
    before, replace = {each: each.read_bytes() for each in Path().iterdir()}, os.replace

    def refusing(old, new):
        if Path(new) == Path(locked).absolute():
            raise PermissionError(13, "Access is denied", str(new))
        replace(old, new)

    with mock.patch("os.replace", refusing), pytest.raises(OSError, match="close it"):
        sure.denoise(pixels(40, 40), "nlm", noise=9).save("o.tif", overwrite=True)
    assert {each: each.read_bytes() for each in before} == before


def test_the_image_is_flushed_before_it_has_its_name():
    flushed = {}

    def note(handle):
        flushed[os.fstat(handle).st_ino] = Path("o.tif").exists()

    with mock.patch("os.fsync", note):
        sure.denoise(pixels(32, 32), **QUICK).save("o.tif")
    assert [flushed[each.stat().st_ino] for each in Path().iterdir()] == [False] * 3


@pytest.fixture
def server():
    """Serves whole files only, wants a token, and is busy at its third request."""
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def do_GET(self):
            asked.append(self.path)
            if not self.path.endswith("?token=a%2Fb") or len(asked) == 3:
                self.send_error(503 if len(asked) == 3 else 403)
            else:
                super().do_GET()

    handler = functools.partial(Handler, directory=os.getcwd())
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as serving:
        threading.Thread(target=serving.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{serving.server_port}/a.ome.zarr?token=a%2Fb"
        serving.shutdown()


def test_a_url_keeps_its_token_and_outlasts_a_busy_server(server):
    ngff(zarr.open_group("a.ome.zarr"), pixels(32, 32), "yx")
    assert np.array_equal(sure.read(server), pixels(32, 32))


def test_a_server_without_ranges_is_named_as_the_cause(server):
    sure.denoise(pixels(8, 256, 256), **QUICK).save("a.ome.zarr")
    with pytest.raises(ValueError, match="range"):
        sure.read(server).store[3]
