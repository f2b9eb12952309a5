"""The weighted averages against their twins, and their derivatives against finite differences."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import averages as naive
from numpy.testing import assert_allclose

from napari_sure.kernels.bilateral import bilateral, varying_bilateral
from napari_sure.kernels.lanes import with_slack
from napari_sure.kernels.mirror import own_copies
from napari_sure.kernels.nlm import nlm
from napari_sure.kernels.paired_bilateral import paired_bilateral
from napari_sure.kernels.patch_average import patch_average

FLAT, SOLID = (None, 1, 1), (1, 1, 1)
# The shape, the voxel and the patch. The thin ones make most pixels meet their mirror images.
CASES = {
    "2-D": ((1, 9, 21), FLAT, (0, 1, 1)),
    "3-D": ((5, 6, 7), SOLID, (1, 1, 1)),
    "thin": ((2, 3, 18), SOLID, (1, 1, 2)),
    "one row": ((1, 1, 5), FLAT, (0, 2, 2)),
}
cases = pytest.mark.parametrize(("shape", "sides", "patch"), CASES.values(), ids=CASES)
shapes = st.tuples(st.integers(1, 4), st.integers(1, 9), st.integers(1, 40))
radii = st.tuples(st.integers(0, 1), st.integers(0, 3), st.integers(0, 4))


def image_of(shape, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 3 * (rng.random(shape) < 0.3)).astype(np.float32)


def padded(image, halo):
    return with_slack(naive.mirrored(image, halo))


def copies(image, halo):
    return tuple(own_copies(0, n, n, r) for n, r in zip(image.shape, halo, strict=True))


def basis_for(patch, count):
    shape = [2 * p + 1 for p in patch]
    columns = np.linalg.qr(np.random.default_rng(5).normal(size=(np.prod(shape), count)))[0]
    return np.ascontiguousarray(columns.T.reshape(count, *shape), np.float32)


def run_paired(image, window, width):
    halo = naive.radii_of(window)
    return paired_bilateral(padded(image, halo), np.float32(window), width, copies(image, halo))


def run_guided(image, window, width, box, kernel="gaussian"):
    halo = naive.radii_of(window)
    guide = with_slack(naive.box_mean(naive.mirrored(image, halo + box), box))
    meetings = copies(image, halo + box)
    return bilateral(padded(image, halo), guide, np.float32(window), width, meetings, box, kernel)


def run_nlm(image, window, patch, width, basis=None):
    halo = naive.radii_of(window) + patch
    return nlm(padded(image, halo), np.float32(window), patch, width, copies(image, halo), basis)


def assert_twins(ours, twin, image):
    """The derivative is checked at each corner, beside it, and in the middle."""
    spots = [{0, min(1, n - 1), n // 2, n - 1} for n in image.shape]
    pixels = list(itertools.product(*spots))[:: 1 + 2 * (len(image) > 2)]
    assert_allclose(ours[0], twin(image), atol=1e-4)
    assert_allclose([ours[1][p] for p in pixels], naive.slopes(twin, image, pixels), atol=2e-4)


@cases
def test_bilateral(shape, sides, patch):
    image, window = image_of(shape), naive.gaussian_window(3, 1.5, sides)
    assert_twins(run_paired(image, window, 1.5), lambda y: naive.bilateral(y, window, 1.5), image)


@cases
def test_bilateral_with_a_guide(shape, sides, patch):
    image, window = image_of(shape), naive.gaussian_window(3, 1.5, sides)
    ours = run_guided(image, window, 0.7, patch)
    assert_twins(ours, lambda y: naive.bilateral(y, window, 0.7, patch), image)


@cases
@pytest.mark.parametrize("kernel", ["tukey", "box"])
def test_other_range_kernels(shape, sides, patch, kernel):
    image, window = image_of(shape), naive.gaussian_window(3, 1.5, sides)
    ours = run_guided(image, window, 1.2, (0, 0, 0), kernel)[0]
    assert_allclose(ours, naive.bilateral(image, window, 1.2, range_kernel=kernel), atol=1e-4)


@cases
def test_varying_bilateral(shape, sides, patch):
    image, halo = image_of(shape), (2 * bool(sides[0]), 3, 3)
    squared = naive.squared_distances(halo).astype(np.float32)
    maps = np.random.default_rng(1).uniform(1, 3, (3, *shape)).astype(np.float32)
    ours = varying_bilateral(padded(image, halo), squared, *maps)
    assert_allclose(ours, naive.varying_bilateral(image, squared, *maps), atol=1e-4)


@cases
@pytest.mark.parametrize("components", [0, 4])
def test_nlm(shape, sides, patch, components):
    image, window = image_of(shape), naive.gaussian_window(2, 3, sides)
    basis = basis_for(patch, components) if components else None
    ours = run_nlm(image, window, patch, 1.3, basis)
    assert_twins(ours, lambda y: naive.nlm(y, window, patch, 1.3, basis), image)


def test_nlm_across_its_tiles_on_a_bright_image():
    image, window = image_of((1, 270, 1040)) + 1000, np.ones((1, 5, 5))
    ours = run_nlm(image, window, (0, 1, 1), 1.3)[0]
    assert_allclose(ours, naive.nlm(image, window, (0, 1, 1), 1.3), atol=1e-3)


@cases
@pytest.mark.parametrize("patchwise", [False, True])
@pytest.mark.parametrize("components", [0, 4])
def test_patch_average(shape, sides, patch, patchwise, components):
    values, window = image_of(shape), naive.gaussian_window(2, 3, sides)
    centres = values if components else values + image_of(shape, 1) / 5
    basis = basis_for(patch, components) if components else None
    halo = naive.radii_of(window) + np.array(patch) * (1 + patchwise)
    arguments = np.float32(window), patch, 1.3, patchwise, basis
    ours = patch_average(padded(centres, halo), padded(values, halo), *arguments)
    assert_allclose(ours, naive.patch_filter(centres, values, *arguments), atol=1e-4)


@given(shapes, radii, st.floats(0.3, 5))
def test_both_bilateral_kernels_agree_on_any_shape(shape, halo, width):
    image, window = image_of(shape), np.exp(-naive.squared_distances(halo) / 8)
    general = run_guided(image, window, width, (0, 0, 0))
    assert_allclose(run_paired(image, window, width), general, atol=1e-4)


@given(shapes, radii, radii, st.floats(0.5, 5))
def test_nlm_matches_its_twin_on_any_shape(shape, halo, patch, width):
    image, window = image_of(shape), np.ones([2 * r + 1 for r in halo])
    ours, twin = run_nlm(image, window, patch, width), lambda y: naive.nlm(y, window, patch, width)
    assert_allclose(ours[0], twin(image), atol=1e-4)
    assert_allclose(ours[1][0, 0, -1], naive.slopes(twin, image, [(0, 0, -1)]), atol=2e-4)
