"""Correlation with one short filter per axis."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .compile import kernel, part
from .lanes import (
    WIDTH,
    Floats,
    Ints,
    Lanes,
    at,
    buffer,
    fma,
    load,
    prefetch,
    splat,
    store,
    whole_lanes,
    with_slack,
)
from .mirror import gather_row

_ROWS = 4  # at once, so that no sum waits for its last addition
_UNIT = np.ones(1, np.float32)


def correlate(values: Floats, filters: Sequence[ArrayLike], spans: Sequence[Ints] = ()) -> Floats:
    """The part of the correlation that needs no padding, along the last three axes.

    With `spans`, it is that of the array whose planes, rows and columns have these indices.
    """
    *others, depth, height, width = values.shape
    planes, rows, columns = spans or map(np.arange, (depth, height, width))
    along, down, across = (np.asarray(each, np.float32) for each in filters)
    if len(along) > 1 or along[0] != 1:
        flat = values.reshape(-1, depth, height * width)
        values = _in_planes(flat, np.arange(len(flat)), planes, np.arange(height * width), along)
        planes = np.arange(depth := values.shape[1])
    values = values.reshape(-1, height, width)
    every = np.add.outer(np.arange(0, len(values), depth), planes).ravel()
    out = _in_planes(values, every, rows, columns, down, across)
    return out.reshape(*others, -1, *out.shape[1:])


def box_mean(padded: Floats, radii: Sequence[int]) -> Floats:
    return correlate(padded, [np.full(2 * r + 1, 1 / (2 * r + 1)) for r in radii])


def _in_planes(
    values: Floats, planes: Ints, rows: Ints, columns: Ints, down: Floats, across: Floats = _UNIT
) -> Floats:
    width = values.shape[2]
    values = with_slack(values) if width < WIDTH else np.ascontiguousarray(values, np.float32)
    shape = len(planes), len(rows) - len(down) + 1, len(columns) - len(across) + 1
    out = buffer(*shape, zeroed=False, slack=_ROWS * (shape[2] + WIDTH))
    steps = np.append(rows, [rows[-1]] * _ROWS) * width
    strips = buffer(2, _ROWS, whole_lanes(max(width, len(columns))) + WIDTH)
    span = int(columns.min()), int(columns.max()) + 1
    _correlate(values, planes, steps, columns, span, down, across, strips[0], strips[1], out)
    return out


@kernel
def _correlate(
    values: Floats, planes: Ints, steps: Ints, columns: Ints, span: tuple[int, int],
    down: Floats, across: Floats, strip: Floats, padded: Floats, out: Floats,
) -> None:  # fmt: skip
    _, height, width = out.shape
    row, plane = strip.shape[1], values.shape[1] * values.shape[2]
    for z in range(len(planes)):
        for y in range(0, height, _ROWS):  # the last spill into the next plane, which comes later
            _down(values, planes[z] * plane, steps[y:], span, down, strip)
            for n in range(_ROWS):
                gather_row(strip, n * row, columns, padded, n * row)
            _across(padded, across, out, (z * height + y) * width)


@part
def _down(
    values: Floats, start: int, steps: Ints, span: tuple[int, int], taps: Floats, out: Floats
) -> None:
    """Four rows of `out`. Each row that is loaded serves all of them."""
    row, last = out.shape[1], max(values.shape[2] - WIDTH, 0)
    for column in range(span[0], span[1], WIDTH):
        x = min(column, last)
        i = start + x
        p, q = load(values, i + at(steps, 0)), load(values, i + at(steps, 1))
        r = load(values, i + at(steps, 2))
        a = b = c = d = splat(0)
        for tap in range(len(taps)):
            s, weight = load(values, i + at(steps, tap + 3)), at(taps, tap)
            a, b = fma(p, weight, a), fma(q, weight, b)
            c, d = fma(r, weight, c), fma(s, weight, d)
            p, q, r = q, r, s
        for n in range(_ROWS):
            prefetch(values, i + at(steps, len(taps) + n - 1) + _ROWS * values.shape[2])
        _store_rows(out, x, row, a, b, c, d)


@part
def _across(padded: Floats, taps: Floats, out: Floats, start: int) -> None:
    row, width = padded.shape[1], out.shape[2]
    for column in range(0, width, WIDTH):
        x = min(column, max(width - WIDTH, 0))
        a = b = c = d = splat(0)
        for tap in range(len(taps)):
            i, weight = x + tap, at(taps, tap)
            a, b = fma(load(padded, i), weight, a), fma(load(padded, i + row), weight, b)
            c = fma(load(padded, i + 2 * row), weight, c)
            d = fma(load(padded, i + 3 * row), weight, d)
        for n in range(_ROWS, 2 * _ROWS):
            prefetch(out, start + x + n * width)
        _store_rows(out, start + x, width, a, b, c, d)


@part
def _store_rows(out: Floats, i: int, row: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    store(out, i, a)
    store(out, i + row, b)
    store(out, i + 2 * row, c)
    store(out, i + 3 * row, d)
