"""Shrinkage of the DCT coefficients of overlapping blocks.

Rows are stored phase by phase of the stride, so that sixteen neighbouring blocks fill the lanes.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .compile import kernel, part
from .lanes import (
    WIDTH,
    Floats,
    Ints,
    at,
    buffer,
    first,
    fma,
    if_less,
    load,
    splat,
    store,
    whole_lanes,
)
from .matrix import add_to, multiply


@cache
def dct_matrix(size: int) -> Floats:
    """The orthonormal DCT-II, one frequency to a row."""
    matrix = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return np.asarray(matrix / np.linalg.norm(matrix, axis=1, keepdims=True), np.float32)


@cache
def taper(size: int) -> Floats:
    """A block's weight in each of its pixels: less towards its rim, where it errs most."""
    return np.kaiser(size, 3.0).astype(np.float32)


class _Axis(NamedTuple):
    forward: Floats
    backward: Floats  # with the taper
    taper: Floats
    pixel_steps: Ints
    frequency_steps: Ints


def shrink_blocks(
    noisy: Floats,
    pilot: Floats | None,
    variances: Floats,
    planes: Ints,
    strides: tuple[int, int],
    strength: float,
) -> Floats:
    """Shrink blocks shaped like `variances`, the noise per frequency, and average them.

    Blocks start at each of `planes`, and at every multiple of `strides` in y and x at which they
    fit. With no `pilot`, coefficients under `strength` standard deviations go. With one, each is
    scaled by pilot² / (pilot² + strength² * variance).
    """
    depth, height, width = noisy.shape
    bz, by, bx = variances.shape
    phases = strides[1]
    blocks = (width - bx) // phases + 1
    # Lanes past the last block run on into the next phase, where they have no weight.
    run = whole_lanes(-(-width // phases))
    row = phases * run
    given = [noisy] if pilot is None else [noisy, pilot]
    images = buffer(len(given), depth, height, row)
    for target, image in zip(images, given, strict=True):
        for phase in range(phases):
            columns = image[..., phase::phases]
            target[..., phase * run : phase * run + columns.shape[2]] = columns
    z, y, x = (np.arange(size) for size in variances.shape)
    steps = (
        (z * height * row, z * height * row),
        (y * row, y * row),
        (x % phases * run + x // phases, x * WIDTH),
    )
    axes = tuple(
        _Axis(dct_matrix(n), np.ascontiguousarray((dct_matrix(n) * taper(n)).T), taper(n), *step)
        for n, step in zip(variances.shape, steps, strict=True)
    )
    sums, weights = buffer(depth, height, row), buffer(depth, height, row)
    limits = variances * np.float32(strength**2)
    limits[0, 0, 0] = 0  # the mean stays, so that the result shifts with the image
    count = len(images)
    # All go in as rows: each part would be compiled anew for each number of dimensions.
    scratch = (
        buffer((count + 1) * bz * height, row),
        buffer((count + 1) * bz * by, row),
        buffer(count, variances.size * WIDTH),
        buffer(1, row),
    )
    rows = images.reshape(-1, row), sums.reshape(-1, row), weights.reshape(-1, row)
    _shrink(*rows, images.shape, variances, limits, planes, strides[0], blocks, axes, *scratch)
    sums /= np.maximum(weights, 1e-30, out=weights)
    out = buffer(*noisy.shape, zeroed=False)
    for phase in range(phases):
        columns = out[..., phase::phases]
        columns[...] = sums[..., phase * run : phase * run + columns.shape[2]]
    return out


@part
def _transform(
    axis: _Axis, back: bool, source: Floats, i: int, target: Floats, j: int, count: int
) -> None:
    """Transform `count` columns along depth or y. Going back adds to the target."""
    size, matrix = len(axis.taper), axis.backward if back else axis.forward
    for x in range(0, count, WIDTH):
        steps = axis.pixel_steps
        multiply(matrix, size, size, source, i + x, steps, target, j + x, steps, back)


@part
def _clear(array: Floats, start: int, count: int) -> None:
    for i in range(start, start + count, WIDTH):
        store(array, i, splat(0))


@part
def _shrink_band(
    bands: Floats, variances: Floats, limits: Floats, blocks: int, axis: _Axis,
    coefficients: Floats, weights: Floats,
) -> None:  # fmt: skip
    """Finish the transform of one row of blocks along x, shrink, and return to the last band."""
    (count, pilot), row, size = coefficients.shape, bands.shape[1], len(axis.taper)
    lines = variances.size // size
    _clear(bands, count * lines * row, lines * row)
    _clear(weights, 0, row)
    for x in range(0, blocks, WIDTH):
        for line in range(count * lines):
            multiply(
                axis.forward, size, size, bands, line * row + x, axis.pixel_steps,
                coefficients, line * size * WIDTH, axis.frequency_steps, False,
            )  # fmt: skip
        remaining = splat(at(variances, 0))
        for k in range(1, variances.size):
            value = load(coefficients, k * WIDTH)
            if count == 1:
                gain = if_less(at(limits, k), value * value, 1, 0)
            else:
                power = load(coefficients, pilot + k * WIDTH)
                power *= power
                gain = power / (power + at(limits, k))
            store(coefficients, k * WIDTH, value * gain)
            remaining = fma(gain * gain, at(variances, k), remaining)
        weight = first(blocks - x) / remaining
        for k in range(0, pilot, WIDTH):
            store(coefficients, k, load(coefficients, k) * weight)
        for line in range(lines):
            multiply(
                axis.backward, size, size, coefficients, line * size * WIDTH, axis.frequency_steps,
                bands, (count * lines + line) * row + x, axis.pixel_steps, True,
            )  # fmt: skip
        for n in range(size):
            add_to(weights, x + at(axis.pixel_steps, n), weight * at(axis.taper, n))


@kernel
def _shrink(
    images: Floats, sums: Floats, weights: Floats, shape: tuple[int, ...], variances: Floats,
    limits: Floats, planes: Ints, stride: int, blocks: int, axes: tuple[_Axis, ...],
    slabs: Floats, bands: Floats, coefficients: Floats, band_weights: Floats,
) -> None:  # fmt: skip
    count, depth, height, row = shape
    bz, by, _ = variances.shape
    plane = height * row
    for z in planes:
        for n in range(count):
            _transform(
                axes[0], False, images, (n * depth + z) * plane, slabs, n * bz * plane, plane
            )
        _clear(slabs, count * bz * plane, bz * plane)
        for y in range(0, height - by + 1, stride):
            for k in range(count * bz):
                _transform(axes[1], False, slabs, k * plane + y * row, bands, k * by * row, row)
            _shrink_band(bands, variances, limits, blocks, axes[2], coefficients, band_weights)
            for k in range(count * bz, (count + 1) * bz):
                _transform(axes[1], True, bands, k * by * row, slabs, k * plane + y * row, row)
            for dz in range(bz):
                for dy in range(by):
                    share = axes[0].taper[dz] * axes[1].taper[dy]
                    for x in range(0, row, WIDTH):
                        i = (z + dz) * plane + (y + dy) * row + x
                        add_to(weights, i, load(band_weights, x) * share)
        _transform(axes[0], True, slabs, count * bz * plane, sums, z * plane, plane)
