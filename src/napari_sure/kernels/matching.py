"""Finding the patches most like a given one."""

import math
from collections.abc import Callable

from numba.cpython.unsafe.numbers import trailing_zeros

from .compile import HAS_MANY_REGISTERS, part
from .lanes import (
    WIDTH,
    Floats,
    Ints,
    Lanes,
    Triple,
    at,
    bits_less,
    first,
    fma,
    if_less,
    load,
    put,
    splat,
    store,
    total,
)

_FAR = 1e30
_NEAR = 1e-4  # added to every distance, so that the search below can halve on a log scale


ROWS = (
    9 if HAS_MANY_REGISTERS else 3
)  # of candidates at once; those past the image fall in its slack
_Three = tuple[Lanes, Lanes, Lanes]


@part
def _with_squares(sums: _Three, p: Lanes, q: Lanes, r: Lanes, pixel: Lanes) -> _Three:
    p, q, r = p - pixel, q - pixel, r - pixel
    return fma(p, p, sums[0]), fma(q, q, sums[1]), fma(r, r, sums[2])


@part
def _three_rows(image: Floats, corner: int, start: int, patch: Triple) -> _Three:
    """Distances to the sixteen patches from `start` on, and to the two rows of them below.

    Going down a column of the patch, each load serves all three.
    """
    _, height, width = image.shape
    sums = splat(_NEAR), splat(_NEAR), splat(_NEAR)
    for z in range(patch[0]):
        for x in range(z * height * width, z * height * width + patch[2]):
            p, q = load(image, start + x), load(image, start + x + width)
            for row in range(patch[1]):
                step = x + row * width
                r, pixel = load(image, start + step + 2 * width), splat(at(image, corner + step))
                sums = _with_squares(sums, p, q, r, pixel)
                p, q = q, r
    return sums


@part
def _nine_rows(image: Floats, corner: int, start: int, patch: Triple) -> tuple[Lanes, ...]:
    """As `_three_rows`, with enough sums in flight that none waits for its last addition."""
    _, height, width = image.shape
    top = middle = bottom = splat(_NEAR), splat(_NEAR), splat(_NEAR)
    for z in range(patch[0]):
        for x in range(z * height * width, z * height * width + patch[2]):
            n = start + x
            a, b = load(image, n), load(image, n + width)
            c, d = load(image, n + 2 * width), load(image, n + 3 * width)
            e, f = load(image, n + 4 * width), load(image, n + 5 * width)
            g, h = load(image, n + 6 * width), load(image, n + 7 * width)
            for row in range(patch[1]):
                step = x + row * width
                i, pixel = load(image, start + step + 8 * width), splat(at(image, corner + step))
                top = _with_squares(top, a, b, c, pixel)
                middle = _with_squares(middle, d, e, f, pixel)
                bottom = _with_squares(bottom, g, h, i, pixel)
                a, b, c, d, e, f, g, h = b, c, d, e, f, g, h, i
    return top + middle + bottom


_rows: Callable[..., tuple[Lanes, ...]] = _nine_rows if HAS_MANY_REGISTERS else _three_rows


@part
def _measure(
    image: Floats, corner: int, patch: Triple, low: Triple, high: Triple,
    distances: Floats, starts: Ints,
) -> int:  # fmt: skip
    """Distances to the patches with corners from `low` up to `high`, as runs of sixteen."""
    _, height, width = image.shape
    across, runs = (high[2] - low[2] + WIDTH - 1) // WIDTH, 0
    for z in range(low[0], high[0]):
        for y in range(low[1], high[1], ROWS):
            count = min(high[1] - y, ROWS)
            for n in range(across):
                x = low[2] + n * WIDTH
                start = (z * height + y) * width + x
                rows, beyond = (
                    _rows(image, corner, start, patch),
                    if_less(first(high[2] - x), 1, _FAR, 0),
                )
                for row in range(count):
                    put(starts, runs + row * across + n, start + row * width)
                    store(distances, (runs + row * across + n) * WIDTH, rows[row] + beyond)
            runs += count * across
    return runs


@part
def _count_under(distances: Floats, runs: int, limit: float) -> float:
    even = odd = splat(0)
    for run in range(0, runs - 1, 2):
        even += if_less(load(distances, run * WIDTH), limit, 1, 0)
        odd += if_less(load(distances, run * WIDTH + WIDTH), limit, 1, 0)
    if runs % 2:
        even += if_less(load(distances, (runs - 1) * WIDTH), limit, 1, 0)
    return total(even + odd)


@part
def _bracket(distances: Floats, runs: int, wanted: int, guess: float) -> tuple[float, float]:
    """Two distances with at most, and at least, `wanted` patches under them.

    The search strides away from the `guess` and then halves. Where it starts changes no match.
    """
    low, high, middle, stride = _NEAR / 2, _FAR / 2, guess, 1.3
    while high > low * (1 + 1e-8):
        count = _count_under(distances, runs, middle)
        if count == wanted:
            return middle, middle
        if count < wanted:
            low, middle = middle, min(middle * stride, math.sqrt(middle * high))
        else:
            high, middle = middle, max(middle / stride, math.sqrt(low * middle))
        stride = min(stride * stride, _FAR)
    return low, high


@part
def nearest_patches(
    image: Floats, corner: int, patch: Triple, low: Triple, high: Triple, guess: float,
    distances: Floats, starts: Ints, matches: Ints,
) -> tuple[int, float]:  # fmt: skip
    """Fill `matches` with the corners of the nearest patches, `corner` first.

    Returns how many, and how far the farthest is: a good `guess` for the next patch.
    """
    runs = _measure(image, corner, patch, low, high, distances, starts)
    sure, tied = _bracket(distances, runs, len(matches), guess)
    put(matches, 0, corner)
    count, floor = 1, 0.0
    for ceiling in (sure, tied):
        for run in range(runs if ceiling > floor else 0):
            lanes = load(distances, run * WIDTH)
            bits = bits_less(lanes, ceiling) & ~bits_less(lanes, floor)
            while bits and count < len(matches):
                match = at(starts, run) + trailing_zeros(bits)
                put(matches, count, match)
                count += match != corner
                bits &= bits - 1
        floor = ceiling
    return count, sure
