"""Bilateral sums at a cost that does not depend on the window.

The range kernel is written as a sum of products, k(a - b) = sum of left_n(a) * right_n(b), and the
spatial kernel as a sum of nested boxes. Each box sum of `right_n` then takes a look at each corner
of a summed-area table. Sixteen terms travel together, as integers, so the sums are exact.
"""

import numpy as np

from .compile import kernel, part
from .lanes import (
    WIDTH,
    Floats,
    Ints,
    Lanes,
    Triple,
    add_integers,
    at,
    buffer,
    fma,
    from_integers,
    load,
    put,
    splat,
    store,
    subtract_integers,
    to_integers,
    total,
)


def expanded_sums(
    levels: Ints, factors: Floats, right: Floats, lefts: Floats, radii: Ints, heights: Floats
) -> Floats:
    """For each table in `lefts`: sum over j of spatial(j - i) * left(i) . right(j) * factors[j].

    `levels` is the image as rows of the tables, padded by the largest of the boxes' `radii`.
    Tables have shape (groups, levels, 16). `right * factors` lies within -1 and 1.
    """
    halo = radii.max(axis=0)
    quantum = min(2.0**30 / np.prod(2 * halo + 1), 2.0**22)
    depth, height, width = np.array(levels.shape) - 2 * halo
    sums = buffer(len(lefts), depth, height, width)
    planes = 2 * halo[0] + 2 if halo[0] else 1
    table = buffer(planes, levels.shape[1] + 1, levels.shape[2] + 1, WIDTH)
    scaled = (heights / quantum).astype(np.float32)
    _expand(
        levels,
        factors,
        right * np.float32(quantum),
        lefts,
        radii,
        scaled,
        tuple(halo),
        table,
        sums,
    )
    return sums


@part
def _rectangle(table: Floats, plane: int, y: int, x: int, ry: int, rx: int) -> Lanes:
    row = table.shape[2] * WIDTH
    top = (plane % len(table) * table.shape[1] + y - ry) * row + (x - rx) * WIDTH
    bottom, across = top + (2 * ry + 1) * row, (2 * rx + 1) * WIDTH
    return subtract_integers(
        add_integers(load(table, bottom + across), load(table, top)),
        add_integers(load(table, bottom), load(table, top + across)),
    )


@part
def _integrate(
    levels: Ints, factors: Floats, right: Floats, group: int, z: int, table: Floats
) -> None:
    """Put plane `z` into the ring of summed-area tables, on top of the planes before it."""
    _, height, width = levels.shape
    row = (width + 1) * WIDTH
    here = z % len(table) * (height + 1) * row
    for y in range(height):
        running = splat(0)
        for x in range(width):
            pixel = (z * height + y) * width + x
            terms = load(right, (group * right.shape[1] + at(levels, pixel)) * WIDTH)
            running = add_integers(running, to_integers(terms * at(factors, pixel)))
            i = here + (y + 1) * row + (x + 1) * WIDTH
            store(table, i, add_integers(running, load(table, i - row)))
    if len(table) > 1:
        before = (z + len(table) - 1) % len(table) * (height + 1) * row
        for i in range(0, (height + 1) * row, WIDTH):
            store(table, here + i, add_integers(load(table, here + i), load(table, before + i)))


@kernel
def _expand(
    levels: Ints, factors: Floats, right: Floats, lefts: Floats, radii: Ints, heights: Floats,
    halo: Triple, table: Floats, sums: Floats,
) -> None:  # fmt: skip
    outputs, depth, height, width = sums.shape
    rz, ry, rx = halo
    for group in range(len(right)):
        for last in range(len(levels)):
            _integrate(levels, factors, right, group, last, table)
            z = last - 2 * rz
            for y in range(height if z >= 0 else 0):
                for x in range(width):
                    blurred = splat(0)
                    for box in range(len(heights)):
                        bz, by, bx = (
                            at(radii, 3 * box),
                            at(radii, 3 * box + 1),
                            at(radii, 3 * box + 2),
                        )
                        inside = _rectangle(table, z + rz + bz if rz else 0, y + ry, x + rx, by, bx)
                        if rz:
                            below = z + rz - bz - 1 + len(table)
                            under = _rectangle(table, below, y + ry, x + rx, by, bx)
                            inside = subtract_integers(inside, under)
                        blurred = fma(from_integers(inside), at(heights, box), blurred)
                    level = levels[z + rz, y + ry, x + rx]
                    for n in range(outputs):
                        left = load(
                            lefts, ((n * len(right) + group) * right.shape[1] + level) * WIDTH
                        )
                        out = ((n * depth + z) * height + y) * width + x
                        put(sums, out, at(sums, out) + total(left * blurred))
