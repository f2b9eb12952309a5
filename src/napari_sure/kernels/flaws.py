"""Finding pixels that noise does not explain: runs of one value, and lone outliers."""

import math

import numpy as np
from numpy.typing import NDArray

from .compile import kernel, part
from .lanes import WIDTH, Floats, Triple, at, bits_less, load, maximum


def equal_runs(values: Floats, length: int, spared: float = math.nan) -> NDArray[np.bool_]:
    """Which pixels lie among `length` equal ones in a row or a column. `spared` makes no run."""
    values, marks = np.ascontiguousarray(values), np.zeros(values.shape, bool)
    _equal_runs(values, length, np.float32(spared), marks)
    return marks


@kernel
def _equal_runs(values: Floats, length: int, spared: np.float32, marks: NDArray[np.bool_]) -> None:
    depth, height, width = values.shape
    # Every run holds two places of a grid this wide, and only those are compared.
    gap = max(length // 2, 1)
    for z in range(depth):
        for y in range(height):
            row = (z * height + y) * width
            for x in range(0, width - gap, gap):
                if at(values, row + x) == at(values, row + x + gap):
                    _mark(values, marks, row, 1, width, x, length, spared)
        for y in range(0, height - gap, gap):
            for x in range(width):
                column = z * height * width + x
                if at(values, column + y * width) == at(values, column + (y + gap) * width):
                    _mark(values, marks, column, width, height, y, length, spared)


@part
def _mark(
    values: Floats,
    marks: NDArray[np.bool_],
    origin: int,
    step: int,
    count: int,
    middle: int,
    length: int,
    spared: np.float32,
) -> None:
    """The run through `middle` of a line, as far as `length` to either side."""
    value, start, stop = at(values, origin + middle * step), middle, middle + 1
    while start > max(middle - length, 0) and at(values, origin + (start - 1) * step) == value:
        start -= 1
    while stop < min(middle + length, count) and at(values, origin + stop * step) == value:
        stop += 1
    if stop - start >= length and value != spared:
        for n in range(start, stop):
            marks.flat[origin + n * step] = True


def outliers(values: Floats, least: float) -> NDArray[np.bool_]:
    """Which pixels lie over, or under, all but one of their eight neighbours by more than `least`.

    At a border the pixels on the other side stand in. A slice needs two rows and two columns.
    """
    values, marks = np.ascontiguousarray(values), np.zeros(values.shape, bool)
    _outliers(values, np.float32(least), marks)
    return marks


@kernel
def _outliers(values: Floats, least: np.float32, marks: NDArray[np.bool_]) -> None:
    depth, height, width = values.shape
    for z in range(depth):
        for y in range(height):
            up, down = abs(y - 1), height - 1 - abs(height - 2 - y)
            here, above, below = (z * height + y) * width, (up - y) * width, (down - y) * width
            for x in range(0, width - WIDTH + 1, WIDTH):
                # It must stand out from one of any two neighbours, which few pixels do.
                lanes = load(values, here + x)
                a, b = (
                    lanes - load(values, here + x + above),
                    lanes - load(values, here + x + below),
                )
                suspects, column = bits_less(least * least * 0.99, maximum(a * a, b * b)), x
                while suspects:
                    if suspects & 1:
                        marks[z, y, column] = _stands_out(values, z, (up, y, down), column, least)
                    suspects, column = suspects >> 1, column + 1
            for x in range(width - width % WIDTH, width):
                marks[z, y, x] = _stands_out(values, z, (up, y, down), x, least)


@part
def _stands_out(values: Floats, z: int, rows: Triple, x: int, least: np.float32) -> bool:
    value, width, over, under = values[z, rows[1], x], values.shape[2], 0, 0
    for row in rows:
        for column in (abs(x - 1), x, width - 1 - abs(width - 2 - x)):
            over += value - values[z, row, column] > least
            under += values[z, row, column] - value > least
    return max(over, under) >= 7
