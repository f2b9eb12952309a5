from functools import partial

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from naive import averages as naive
from naive import flaws, restoration
from numpy.testing import assert_allclose, assert_array_equal

from napari_sure.kernels.expansion import expanded_sums
from napari_sure.kernels.flashes import flash_energy
from napari_sure.kernels.flaws import equal_runs, outliers
from napari_sure.kernels.flow import as_motion
from napari_sure.kernels.gates import opened, proven_energy, put_back
from napari_sure.kernels.lanes import with_slack
from napari_sure.kernels.mirror import gather, mirrored, own_copies
from napari_sure.kernels.projection import project
from napari_sure.kernels.random_signs import random_signs
from napari_sure.kernels.separable import correlate

shapes = st.tuples(st.integers(1, 4), st.integers(1, 9), st.integers(1, 40))
radii = st.tuples(st.integers(0, 2), st.integers(0, 3), st.integers(0, 20))
small_radii = st.tuples(st.integers(0, 1), st.integers(0, 2), st.integers(0, 2))


def random(*shape):
    return np.random.default_rng(shape).uniform(-1, 1, shape).astype(np.float32)


@given(shapes, radii)
def test_gather_mirrors_as_numpy_does(shape, halo):
    image = random(*shape)
    indices = [mirrored(np.arange(-r, n + r), n) for n, r in zip(shape, halo, strict=True)]
    assert_array_equal(gather(image, *indices), naive.mirrored(image, halo))


@given(st.integers(1, 12), st.integers(0, 30))
def test_own_copies(extent, halo):
    shown = np.pad(np.arange(extent), halo, "symmetric")
    expected = [shown[n : n + extent] == np.arange(extent) for n in range(2 * halo + 1)]
    assert_array_equal(own_copies(0, extent, extent, halo), expected)


@given(shapes, radii)
def test_correlate(shape, halo):
    padded, taps = naive.mirrored(random(*shape), halo), [random(2 * r + 1) for r in halo]
    expected = np.einsum("zyxabc,a,b,c->zyx", naive.windows(padded, halo), *taps)
    assert_allclose(correlate(with_slack(padded), taps), expected, atol=1e-4)


@given(st.integers(1, 3), shapes, radii)
def test_correlate_mirrors_each_frame(count, shape, halo):
    frames, taps = random(count, *shape), [random(2 * r + 1) for r in halo]
    spans = [mirrored(np.arange(-r, n + r), n) for n, r in zip(shape, halo, strict=True)]
    windows = [naive.windows(naive.mirrored(each, halo), halo) for each in frames]
    expected = np.einsum("tzyxabc,a,b,c->tzyx", windows, *taps)
    assert_allclose(correlate(frames, taps, spans), expected, atol=1e-4)


@given(st.integers(1, 3), shapes)
def test_gates(count, shape):
    a, b, c, d = 3 * random(4, count, *shape)
    ramp, close = restoration.ramp, partial(assert_allclose, atol=1e-5)
    close(proven_energy(a, b, 1.5, 0.7), 0.7 * ramp(np.abs(a) - 1.5) * b**2)
    close(opened(a, ramp(b[:1]), 1.5), 1.5 * np.maximum(ramp(a - 1), ramp(b[:1])))
    expected = a + np.clip(d, 0.1, 1) * (2 * b - c - a)
    put_back(a, b, c, d, 0.1)
    close(a, expected)


@given(st.integers(1, 20), shapes)
def test_flash_energy(count, shape):
    shown, lack = 3 * random(2, count, *shape)
    taps = np.float32(restoration.matrix(11, 2)[5])
    errors = np.float32(restoration.noise((count,), (2,)))
    ours = flash_energy(shown, lack, taps, errors, 1.5, np.float32([1 / 2, 1 / 1.5]))
    assert_allclose(ours, restoration.flash_energy(shown, lack, 2, 1.5), atol=1e-4)


@given(st.tuples(st.integers(1, 3), st.integers(1, 2), st.integers(2, 9), st.integers(2, 40)))
def test_as_motion(shape):
    residual, estimate = random(2, *shape)
    ours = as_motion(residual, estimate, partial(restoration.blur, widths=(0, 0, 2, 2)))
    assert_allclose(ours, restoration.as_motion(residual, estimate, 2), atol=1e-4)


@given(shapes, small_radii)
def test_project(shape, patch):
    padded, basis = naive.mirrored(random(*shape), patch), random(3, *(2 * p + 1 for p in patch))
    core = (slice(None), *(slice(p, p + n) for p, n in zip(patch, shape, strict=True)))
    expected = np.einsum("zyxabc,nabc->nzyx", naive.windows(padded, patch), basis)
    assert_allclose(project(with_slack(padded), basis)[core], expected, atol=1e-4)


@given(shapes, small_radii)
def test_expanded_sums(shape, inner):
    boxes, heights = np.array([inner, np.add(inner, (inner[0], 1, 2))]), np.float32([0.7, 0.2])
    padded = np.add(shape, 2 * boxes[1])
    levels, factors = np.random.default_rng(0).integers(9, size=padded), random(*padded)
    right, lefts = random(2, 9, 16), random(3, 2, 9, 16)
    kernels = np.einsum("ngal,gbl->nab", lefts, right)
    spatial = heights[1] + np.pad(
        np.full(2 * boxes[0] + 1, heights[0]), [(n, n) for n in boxes[1] - boxes[0]]
    )
    near, scaled = naive.windows(levels, boxes[1]), naive.windows(factors, boxes[1])
    ours = expanded_sums(levels, factors, with_slack(right), with_slack(lefts), boxes, heights)
    for pixel in np.ndindex(shape):
        terms = kernels[:, near[pixel][tuple(boxes[1])], near[pixel]] * scaled[pixel] * spatial
        assert_allclose(ours[:, *pixel], terms.sum(axis=(1, 2, 3)), atol=1e-3)


def splitmix_sign(z, y, x, seed):
    bits = ((seed << 58) + (z << 40) + (y << 20) + (x >> 6)) * 0x9E3779B97F4A7C15 % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return 2 * ((bits ^ bits >> 31) >> (x & 63) & 1) - 1


@given(st.tuples(*[st.integers(-70, 5000)] * 3), shapes, st.integers(0, 2))
def test_signs_depend_on_position_alone(start, shape, seed):
    places = (np.add(start, pixel).tolist() for pixel in np.ndindex(shape))
    expected = [splitmix_sign(*place, seed) for place in places]
    assert_array_equal(random_signs(start, shape, seed).ravel(), expected)


def test_signs_are_white():
    signs = random_signs((0, 0, 0), (8, 128, 256), 0)
    lags = [np.mean(signs * np.roll(signs, 1, axis)) for axis in range(3)]
    assert_allclose([signs.mean(), *lags], 0, atol=0.01)


@given(
    st.tuples(st.integers(1, 2), st.integers(1, 30), st.integers(1, 30)),
    st.integers(2, 12),
    st.sampled_from([0, np.nan]),
)
def test_equal_runs(shape, length, spared):
    image = np.trunc(1.2 * random(*shape)) + (np.arange(shape[2]) > 14).astype(np.float32)
    assert_array_equal(equal_runs(image, length, spared), flaws.equal_runs(image, length, spared))


@given(
    st.tuples(st.integers(1, 2), st.integers(2, 12), st.integers(2, 30)),
    st.floats(0, 0.5, width=32),
)
def test_outliers(shape, least):
    image = random(*shape) ** 5
    assert_array_equal(outliers(image, least), flaws.outliers(image, least))
