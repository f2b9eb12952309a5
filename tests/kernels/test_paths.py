import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from naive import paths as naive
from numpy.testing import assert_allclose

from napari_sure.artifacts.paths import Paths
from napari_sure.kernels.paths import grid_values, slope_sums

SHAPES = st.tuples(st.integers(2, 14), st.integers(2, 14))
PLACES = st.floats(-5, 20)
PATHS = st.builds(Paths.lines, SHAPES, st.floats(0, 180)) | st.builds(
    Paths.circles, st.tuples(st.integers(3, 14), st.integers(3, 14)), st.tuples(PLACES, PLACES)
)


@given(PATHS, st.integers(0, 99))
def test_slope_sums_match_their_twin(paths, seed):
    plane, weights = np.random.default_rng(seed).random((2, *paths.across.shape), np.float32)
    arguments = plane, weights, paths.across, paths.along, paths.shape
    assert_allclose(slope_sums(*arguments), naive.slope_sums(*arguments), atol=1e-3)


@given(PATHS, st.integers(0, 99))
def test_grid_values_match_their_twin(paths, seed):
    arguments = np.random.default_rng(seed).random(paths.shape), paths.across, paths.along
    assert_allclose(grid_values(*arguments), naive.grid_values(*arguments), atol=1e-5)
