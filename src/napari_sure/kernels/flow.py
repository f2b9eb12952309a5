"""The small shifts that explain a residual (Lucas and Kanade, 1981). Planes are filtered apart."""

from collections.abc import Callable

import numpy as np

from .compile import kernel, part
from .lanes import Floats

_FLAT = np.float32(0.02)  # a squared slope, in sigmas per pixel, under which no shift is seen
_HALF = np.float32(0.5)
_AT_ONCE = 2**16  # pixels, whose products stay in the cache


def as_motion(residual: Floats, estimate: Floats, window: Callable[[Floats], Floats]) -> Floats:
    """The part of `residual` that shifts of `estimate` explain, each judged in a `window`."""
    *_, height, width = shape = residual.shape
    if min(height, width) < 2:
        return np.zeros_like(residual)
    residual, estimate = (each.reshape(-1, height, width) for each in (residual, estimate))
    out, count = np.empty(residual.shape, np.float32), 1 + _AT_ONCE // (height * width)
    for some in (slice(n, n + count) for n in range(0, len(out), count)):
        slopes, products = (np.empty((n, *out[some].shape), np.float32) for n in (2, 5))
        _slopes(np.ascontiguousarray(estimate[some]), slopes[0], slopes[1])
        y, x = slopes.reshape(2, -1)
        _products(y, x, residual[some].ravel(), products.reshape(5, -1))
        _shifted(y, x, window(products).reshape(5, -1), out[some].ravel())
    return out.reshape(shape)


@kernel
def _slopes(planes: Floats, down: Floats, across: Floats) -> None:
    depth, height, width = planes.shape
    for z in range(depth):
        for y in range(height):
            above, below, row = max(y - 1, 0), min(y + 1, height - 1), planes[z, y]
            share = np.float32(1 / (below - above))
            _difference(planes[z, below], planes[z, above], share, down[z, y])
            _difference(row[2:], row[:-2], _HALF, across[z, y, 1:-1])
            across[z, y, 0], across[z, y, width - 1] = row[1] - row[0], row[-1] - row[-2]


@part
def _difference(one: Floats, other: Floats, share: np.float32, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = (one[i] - other[i]) * share


@kernel
def _products(y: Floats, x: Floats, residual: Floats, out: Floats) -> None:
    for i in range(len(y)):
        out[0, i], out[1, i], out[2, i] = y[i] * y[i], x[i] * x[i], y[i] * x[i]
    for i in range(len(y)):
        out[3, i], out[4, i] = y[i] * residual[i], x[i] * residual[i]


@kernel
def _shifted(y: Floats, x: Floats, sums: Floats, out: Floats) -> None:
    for i in range(len(out)):
        yy, xx, yx = sums[0, i] + _FLAT, sums[1, i] + _FLAT, sums[2, i]
        down, across = sums[3, i], sums[4, i]
        shifted = y[i] * (xx * down - yx * across) + x[i] * (yy * across - yx * down)
        out[i] = shifted / max(yy * xx - yx * yx, _FLAT * _FLAT)
