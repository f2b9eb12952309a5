"""Between a plane and a grid of paths across it, such as parallel lines or concentric circles.

`across` gives each pixel's place among the grid's rows, and `along` among its columns.
"""

import numpy as np

from .compile import kernel, part
from .lanes import Floats


def slope_sums(
    plane: Floats, weights: Floats, across: Floats, along: Floats, shape: tuple[int, int]
) -> tuple[Floats, Floats]:
    """The sums whose ratio is the least-squares slope of `plane` from each grid row to the next.

    Each pair of neighbouring pixels counts with the lower of its two weights.
    """
    sums, totals = np.zeros((2, shape[0] - 1, shape[1]), np.float32)
    plane, weights, across, along = map(_packed, (plane, weights, across, along))
    _slope_sums(plane, weights, across, along, sums, totals)
    return sums, totals


@kernel
def _slope_sums(
    plane: Floats, weights: Floats, across: Floats, along: Floats, sums: Floats, totals: Floats
) -> None:
    height, width = plane.shape
    for y in range(height):
        for x in range(width):
            for row, column in ((min(y + 1, height - 1), x), (y, min(x + 1, width - 1))):
                step = across[row, column] - across[y, x]
                if step == 0:
                    continue
                weight = step * min(weights[y, x], weights[row, column])
                rise = plane[row, column] - plane[y, x]
                first, second, share = _between(across[y, x] + step / 2 - 0.5, len(sums))
                segment = min(int(along[y, x]), sums.shape[1] - 1)
                for index, own in ((first, weight * (1 - share)), (second, weight * share)):
                    sums[index, segment] += own * rise
                    totals[index, segment] += own * step


def grid_values(grid: Floats, across: Floats, along: Floats) -> Floats:
    """The grid at each pixel, interpolated linearly. Its columns lie at `along` = 0.5, 1.5, ..."""
    out = np.empty(across.shape, np.float32)
    _grid_values(_packed(grid), _packed(across), _packed(along), out)
    return out


@kernel
def _grid_values(grid: Floats, across: Floats, along: Floats, out: Floats) -> None:
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            top, bottom, down = _between(across[y, x], grid.shape[0])
            left, right, aside = _between(along[y, x] - 0.5, grid.shape[1])
            upper = grid[top, left] + aside * (grid[top, right] - grid[top, left])
            lower = grid[bottom, left] + aside * (grid[bottom, right] - grid[bottom, left])
            out[y, x] = upper + down * (lower - upper)


def _packed(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32)


@part
def _between(place: float, count: int) -> tuple[int, int, float]:
    """The two indices around a place, and the second one's share."""
    place = min(max(place, 0.0), count - 1.0)
    first = int(place)
    return first, min(first + 1, count - 1), place - first
