"""The standard bilateral filter, with each pair's weight computed once for both of its pixels.

The padded image is taken as one long row, in which a neighbour is a fixed step away. What falls
in the padding is never used.
"""

from collections.abc import Sequence

import numpy as np

from .compile import kernel
from .lanes import LOG2_E, WIDTH, Floats, Ints, at, buffer, exp2, fma, load, splat, store
from .matrix import add_to

_BUFFER = 4608  # weights kept at a time, to stay in the first-level cache


def paired_bilateral(
    values: Floats, weights: Floats, width: float, copies: Sequence[Floats] = ()
) -> tuple[Floats, Floats]:
    """As `bilateral`, with `values` as its own guide and a Gaussian range kernel.

    Without `copies`, the derivative holds only away from the image's border.
    """
    halo = np.array(weights.shape) // 2
    strides = np.array(values.strides) // 4
    forward = np.arange(weights.size).reshape(weights.shape) > weights.size // 2
    inside = forward & (weights > 0)
    # One line per row of the window: its first step, its first weight, and its length.
    dz, dy = np.nonzero(inside.any(axis=2))
    counts = inside[dz, dy].sum(axis=1)
    corners = np.stack([dz, dy, inside[dz, dy].argmax(axis=1)], axis=1) - halo
    lines = np.stack([corners @ strides, np.cumsum(counts) - counts, counts], axis=1)
    run = max(_BUFFER // weights.shape[2] // WIDTH, 8) * WIDTH
    guard = (weights.shape[2] // WIDTH + 1) * WIDTH
    slack = int(strides @ halo) + 2 * guard + run
    sums = tuple(buffer(*values.shape, zeroed=False, slack=slack) for _ in range(3))
    _pairs(
        values, lines, np.log2(weights[inside]), np.float32(width**-2), int(strides @ halo), run,
        buffer(weights.shape[2], run + 2 * guard), sums,
    )  # fmt: skip
    core = tuple(slice(r, n - r) for r, n in zip(halo, values.shape, strict=True))
    weight, image, slope = (each[core] for each in sums)
    # A mirror image differs from its pixel by nothing, so its weight is the spatial one.
    for axis, table in enumerate(copies):
        if not len(near := np.flatnonzero(table.sum(axis=0) > 1)):
            continue
        tables = [each[:, :] for each in copies]
        tables[axis] = table[:, near]
        tables[axis][halo[axis]] = 0  # those that differ along this axis, and along no earlier one
        for earlier in range(axis):
            tables[earlier] = copies[earlier][halo[earlier] : halo[earlier] + 1]
        own = weights[tuple(slice(r, r + 1) for r in halo[:axis])]
        for each in tables:
            own = np.tensordot(own, each, (0, 0))
        index = (slice(None),) * axis + (near,)
        slope[index] += own / weight[index]
    return image, slope


@kernel
def _pairs(
    values: Floats, lines: Ints, log2_spatial: Floats, precision: np.float32, edge: int, run: int,
    kept: Floats, sums: tuple[Floats, ...],
) -> None:  # fmt: skip
    """Leaves in `sums` the total weight, the image, and its derivative away from any mirror."""
    weights, shifts, squares = sums
    decay, stride = splat(-0.5 * LOG2_E * precision), kept.shape[1]
    guard, cleared = (stride - run) // 2, 0
    for start in range(0, values.size - edge, run):
        length = min(run, values.size - edge - start)
        while cleared < start + length + edge + guard:  # just ahead of use, to stay in the cache
            for each in sums:
                store(each, cleared, splat(0))
            cleared += WIDTH
        for line in range(len(lines)):
            step, first, count = lines[line, 0], lines[line, 1], lines[line, 2]
            # The weights get a loop of their own, since with the sums they would spill registers.
            for n in range(count):
                spatial = splat(at(log2_spatial, first + n))
                for x in range(0, length, WIDTH):
                    d = load(values, start + x + step + n) - load(values, start + x)
                    store(kept, n * stride + guard + x, exp2(fma(d * d, decay, spatial)))
            for x in range(0, length, WIDTH):
                i = start + x
                centre = load(values, i)
                weight, shift, square = load(weights, i), load(shifts, i), load(squares, i)
                for n in range(count):
                    w = load(kept, n * stride + guard + x)
                    d = load(values, i + step + n) - centre
                    weight, shift, square = weight + w, shift + w * d, fma(w * d, d, square)
                store(weights, i, weight)
                store(shifts, i, shift)
                store(squares, i, square)
            # The partners. Around the kept weights lie zeros, for the pairs of other runs.
            for x in range(0, length + count - 1, WIDTH):
                j = start + step + x
                centre = load(values, j)
                weight = shift = square = splat(0)
                for n in range(count):
                    w = load(kept, n * stride + guard + x - n)
                    d = load(values, start + x - n) - centre
                    weight, shift, square = weight + w, shift + w * d, fma(w * d, d, square)
                add_to(weights, j, weight)
                add_to(shifts, j, shift)
                add_to(squares, j, square)
        for i in range(start, start + length, WIDTH):
            weight = load(weights, i) + 1
            shift = load(shifts, i) / weight
            store(weights, i, weight)
            store(shifts, i, load(values, i) + shift)
            store(
                squares, i, fma(load(squares, i), precision, 1) / weight - shift * shift * precision
            )
