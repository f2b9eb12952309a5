import math

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scenes import SIGMA, noisy, scene
from stores import Endless

import napari_sure as sure
from napari_sure.engine.chunks import cuts
from napari_sure.engine.tiling import HaloTiling
from napari_sure.image.axes import as_source
from napari_sure.image.layout import Layout

STACK = noisy(scene((5, 22, 26)))


@pytest.fixture(scope="module", params=["bilateral", "nlm"])
def whole(request):
    return sure.denoise(STACK, request.param, axes="ZYX", noise=SIGMA)


def splits(length):
    edges = st.sets(st.integers(1, length - 1), max_size=3)
    return edges.map(lambda inner: tuple(np.diff([0, *sorted(inner), length]).tolist()))


chunkings = st.tuples(*map(splits, STACK.shape))


@given(chunkings, chunkings)
def test_any_chunks_of_input_and_output(whole, stored, blocks):
    result = whole.recipe.apply(da.from_array(STACK, stored), chunks=blocks)
    assert result.image.chunks == blocks
    assert_allclose(result.image.compute(), whole.image, atol=0.001 * SIGMA, rtol=0)
    assert_allclose(result.sure["mse"], whole.sure["mse"], rtol=0.001)


@given(
    st.tuples(*[st.integers(1, 3000)] * 3), st.tuples(*[st.integers(0, 40)] * 3), st.integers(1, 8)
)
def test_cuts_cover_the_shape(shape, halo, threads):
    lengths = cuts(shape, halo, 2**21, threads)
    assert tuple(map(sum, lengths)) == shape
    assert min(map(min, lengths)) > 0


@pytest.mark.parametrize("over", ["YX", "ZYX"])
@pytest.mark.parametrize("depth", [48, 1000])
def test_fitting_reads_no_more_of_a_larger_stack(over, depth):
    stores = [Endless((n, 1024, 1024)) for n in (depth, 10 * depth)]
    for store in stores:
        sure.fit(store, "gaussian", axes="ZYX", over=over)
    assert stores[1].pixels_read <= stores[0].pixels_read < 5e6


def test_one_slice_of_a_lazy_result_reads_itself_and_its_halo():
    store = Endless((100_000, 256, 256))
    result = sure.denoise(store, "gaussian", axes="ZYX", sigma_spatial=1, chunks=(1, -1, -1))
    store.windows.clear()
    result.image[500].compute()
    assert [window[0] for window in store.windows] == [slice(495, 506)]


def test_a_file_of_slices_streams_in_whole_rows():
    store = Endless((100, 4096, 4096))  # in a volume, such strips would be mostly halo
    result = sure.denoise(store, "gaussian", sigma_spatial=1, noise=SIGMA)
    assert result.image.chunks[2] == (4096,)
    assert math.prod(result.image.chunksize) <= 2**22


@pytest.mark.parametrize(("is_probed", "blocks"), [(False, 2), (True, 1)])
def test_two_threads_share_a_small_image_by_its_halves_or_by_its_probe(is_probed, blocks):
    source = as_source(np.zeros((512, 512)))
    tiling = HaloTiling(Layout.of(source), (0, 30, 30), 2**18, is_probed)
    assert np.prod([len(each) for each in tiling.chunks(source.store, False, 2)]) == blocks
