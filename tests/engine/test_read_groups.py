"""Cost in proportion: to the data, and not to the way that it is stored."""

import math
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from files import QUICK, pixels
from numpy.testing import assert_array_equal

import napari_sure as sure
from napari_sure.engine import read_groups
from napari_sure.io.ome_zarr import pyramid

pytestmark = pytest.mark.usefixtures("here")


class Chunked:
    """Counts the chunks that are decoded."""

    def __init__(self, data, chunks):
        self.data, self.shape, self.dtype, self.ndim = data, data.shape, data.dtype, data.ndim
        self.chunks, self.decoded = chunks, []

    def __getitem__(self, window):
        spans = zip(window, self.chunks, strict=True)
        self.decoded.append(math.prod(-(-span.stop // n) - span.start // n for span, n in spans))
        return self.data[window]


@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: da.from_array(a, a.chunks, meta=a.data)])
@pytest.mark.parametrize(("axes", "chunks"), [("ZYX", (1, 128, 128)), ("CYX", (24, 32, 32))])
def test_a_stored_chunk_is_decoded_about_once(axes, chunks, wrap):
    data = pixels(24, 128, 128)
    recipe, store = sure.fit(data, axes=axes, **QUICK), Chunked(data, chunks)
    blocks = (8 if axes == "ZYX" else 1, 32, 32)
    assert_array_equal(
        recipe.apply(wrap(store), chunks=blocks).compute().image, recipe.apply(data).image
    )
    assert sum(store.decoded) <= 4 * data.size / math.prod(chunks)


def test_what_is_held_stays_within_the_budget(monkeypatch):
    data, held, fetched = pixels(24, 128, 128), [], read_groups.fetched
    monkeypatch.setattr(read_groups, "BUDGET", data.nbytes // 4)
    monkeypatch.setattr(
        "napari_sure.engine.streaming.fetched", lambda *a: held.append(fetched(*a)) or held[-1]
    )
    recipe = sure.fit(data, axes="ZYX", **QUICK)
    with dask.config.set(num_workers=2):
        result = recipe.apply(Chunked(data, (1, 128, 128)), chunks=(4, 32, 32)).compute()
    assert_array_equal(result.image, recipe.apply(data).image)
    assert 0 < max(each.nbytes for each in held) <= data.nbytes // 2


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((2048, 16, 16), "TYX"), ((40, 50, 16, 16), "TQYX"), ((16, 300, 300), "ZYX")],
)
def test_few_files_are_written(shape, axes):
    np.save("a.npy", data := pixels(*shape))
    sure.denoise(sure.read("a.npy"), axes=axes, **QUICK).save("o.zarr")
    assert_array_equal(sure.read("o.zarr"), sure.denoise(data, axes=axes, **QUICK).image)
    assert sum(each.is_file() for each in Path("o.zarr").rglob("*")) < 8
    assert math.prod(zarr.open("o.zarr/0").chunks) <= 2**18  # which is what a viewer reads


def test_a_task_of_the_pyramid_is_bounded():
    group, sizes = zarr.open_group("a.zarr"), []
    level = group.create_array("0", shape=(156, 2048, 2048), chunks=(78, 64, 64), dtype="f4")

    def measure(_, cores):
        sizes.extend(math.prod(span.stop - span.start for span in core) for core in cores)

    assert pyramid.next_level(level, group, "1", measure).size == sum(sizes)
    assert max(sizes) <= 2**20
