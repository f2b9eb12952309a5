"""Pixelwise non-local means and its derivative.

The weight of a pair is computed once and serves both pixels. For one row of pixels and one row of
the search window, all weights go into a small buffer; each side then sums them in registers.
"""

from typing import NamedTuple

import numpy as np

from .compile import kernel, part
from .lanes import (
    LOG2_E,
    WIDTH,
    Floats,
    Ints,
    Lanes,
    Triple,
    at,
    buffer,
    exp2,
    first,
    fma,
    load,
    minimum,
    padded_buffer,
    splat,
    store,
    whole_lanes,
)
from .matrix import add_to
from .projection import project

_TILE_ROWS, _TILE_COLUMNS = 256, 512


class _Problem(NamedTuple):
    values: Floats
    features: Floats  # (components, *values.shape); none for plain patches
    basis: Floats  # (components, *patch shape)
    lever: Floats  # how a patch's distance grows with its centre pixel
    log2_spatial: Floats
    radii: Triple
    patch: Triple
    decay: np.float32
    plane_copies: Floats
    row_copies: Floats
    column_copies: Ints  # (count, 2): a column, and the offset at which it meets itself


class _Sums(NamedTuple):
    """Per pixel, with w a weight, d a neighbour's difference, t the pixel's effect on log w."""

    w: Floats
    wd: Floats
    wt: Floats
    wtd: Floats
    own: Floats  # the weight of the pixel's mirror images


def nlm(
    values: Floats,
    weights: Floats,
    patch: Triple,
    width: float,
    copies: tuple[Floats, Floats, Floats],
    basis: Floats | None = None,
    features: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Filter `values`, and return the result with each pixel's derivative by its own input.

    `weights` is the spatial kernel over the search window, and `patch` the patch's radii. `values`
    is padded, and `copies` (`own_copies` per axis) reaches, by the two together. With a `basis`,
    patches are compared by their projections on it, which may come ready-made as `features`.
    """
    radii = weights.shape[0] // 2, weights.shape[1] // 2, weights.shape[2] // 2
    depth, height, columns = (table.shape[1] for table in copies)
    if basis is None:
        basis = np.zeros((0, *(2 * p + 1 for p in patch)), np.float32)
    if features is None:
        features = project(values, basis)
    lever = values
    if len(basis):
        lever = padded_buffer(*values.shape)
        centres = basis[(slice(None), *patch)]
        np.einsum("n,nzyx->zyx", centres, features, out=lever)
    precision = 1 / ((len(basis) or np.prod(basis.shape[1:])) * width**2)
    offset, column = np.nonzero(copies[2])
    offset = offset - len(copies[2]) // 2
    problem = _Problem(
        values, features, basis, lever, np.log2(np.maximum(weights, 1e-30), dtype=np.float32),
        radii, patch, np.float32(-0.5 * LOG2_E * precision), copies[0], copies[1],
        np.stack([column, offset], axis=1)[offset != 0],
    )  # fmt: skip
    sums = _Sums(*(buffer(depth, height, whole_lanes(columns)) for _ in _Sums._fields))
    line = _TILE_COLUMNS + 2 * whole_lanes(radii[2] + patch[2]) + WIDTH
    scratch = buffer(weights.shape[2], line), buffer(weights.shape[2], line)
    _nlm(problem, sums, *scratch, np.float32(precision))
    return sums.wd[..., :columns], sums.wt[..., :columns]


_rounded_up = part(whole_lanes)


@part
def _squares(values: Floats, i: int, step: int, planes: int, plane: int, cap: Lanes) -> Lanes:
    d = load(values, i) - load(values, i + step)
    sums = d * d
    for z in range(1, planes):
        d = load(values, i + z * plane) - load(values, i + z * plane + step)
        sums = fma(d, d, sums)
    return minimum(sums, cap)


@part
def _slide_columns(
    p: _Problem, pz: int, i: int, step: int, count: int, fresh: bool, columns: Floats, line: int
) -> None:
    """Bring the squared differences, summed over each column of the patch, to this row."""
    values, (_, py, px) = p.values, p.patch
    width = values.shape[2]
    plane, planes = values.shape[1] * width, 2 * pz + 1
    # Past this the weight is nil anyway, and a larger term would ruin the running sum's digits.
    cap = splat(-64 / p.decay)
    top = i - pz * plane - py * width - px
    if fresh:
        for x in range(0, count + 2 * px, WIDTH):
            sums = splat(0)
            for y in range(2 * py + 1):
                sums += _squares(values, top + y * width + x, step, planes, plane, cap)
            store(columns, line + x, sums)
    else:
        for x in range(0, count + 2 * px, WIDTH):
            entering = _squares(values, top + 2 * py * width + x, step, planes, plane, cap)
            leaving = _squares(values, top - width + x, step, planes, plane, cap)
            store(columns, line + x, load(columns, line + x) + (entering - leaving))


@part
def _patch_distance(columns: Floats, i: int, radius: int) -> Lanes:
    # Spelt out for the usual sizes: a loop this short costs more than its additions.
    sums = load(columns, i)
    if radius >= 1:
        sums += load(columns, i + 1) + load(columns, i + 2)
    if radius >= 2:
        sums += load(columns, i + 3) + load(columns, i + 4)
    if radius >= 3:
        sums += load(columns, i + 5) + load(columns, i + 6)
    for x in range(7, 2 * radius + 1):
        sums += load(columns, i + x)
    return sums


@part
def _weigh(
    p: _Problem, i: int, count: int, dz: int, dy: int, lowest: int, fresh: bool,
    columns: Floats, weights: Floats,
) -> None:  # fmt: skip
    """Fill `weights[dx]` for the pairs at (dz, dy, dx) with either end in `count` pixels from `i`.

    A pair is stored at the column of its first pixel, after a margin of whole lanes.
    """
    rz, ry, rx = p.radii
    base = (dz * p.values.shape[1] + dy) * p.values.shape[2]
    components, size = len(p.features), p.values.size
    for dx in range(lowest, rx + 1):
        before = _rounded_up(max(dx, 0))  # so that every store is aligned
        start, length = i - before, before + count + max(-dx, 0)
        line = (dx + rx) * weights.shape[1] + _rounded_up(rx) - before
        spatial = splat(p.log2_spatial[rz + dz, ry + dy, rx + dx])
        if components == 0:
            if p.patch[0] == 0:  # as a constant, it takes a loop out of the innermost one
                _slide_columns(p, 0, start, base + dx, length, fresh, columns, line)
            else:
                _slide_columns(p, p.patch[0], start, base + dx, length, fresh, columns, line)
            for x in range(line, line + length, WIDTH):
                distance = _patch_distance(columns, x, p.patch[2])
                store(weights, x, exp2(fma(distance, p.decay, spatial)))
        else:
            for x in range(0, length, WIDTH):
                distance = splat(0)
                for n in range(components):
                    j = n * size + start + x
                    d = load(p.features, j + base + dx) - load(p.features, j)
                    distance = fma(d, d, distance)
                store(weights, line + x, exp2(fma(distance, p.decay, spatial)))


@part
def _accumulate(
    p: _Problem, sums: _Sums, i: int, out: int, count: int, step: int, sign: int,
    weights: Floats, start: int, stride: int, partners: int,
) -> None:  # fmt: skip
    """Add `partners` neighbours in a row, from `step` on in the direction `sign`."""
    for x in range(0, count, WIDTH):
        centre, lever = load(p.values, i + x), load(p.lever, i + x)
        w_sum = wd = wt = wtd = splat(0)
        if len(p.features) == 0:
            for n in range(partners):
                w = load(weights, start + n * stride + x)
                d = load(p.values, i + x + step + sign * n) - centre
                w_sum += w
                w *= d
                wd += w
                wtd = fma(w, d, wtd)
            wt = wd
        else:
            for n in range(partners):
                w = load(weights, start + n * stride + x)
                d = load(p.values, i + x + step + sign * n) - centre
                w_sum += w
                wd = fma(w, d, wd)
                w *= load(p.lever, i + x + step + sign * n) - lever
                wt += w
                wtd = fma(w, d, wtd)
        add_to(sums.w, out + x, w_sum)
        add_to(sums.wd, out + x, wd)
        add_to(sums.wt, out + x, wt)
        add_to(sums.wtd, out + x, wtd)


@part
def _within(offset: Triple, radii: Triple) -> bool:
    return abs(offset[0]) <= radii[0] and abs(offset[1]) <= radii[1] and abs(offset[2]) <= radii[2]


@part
def _appearance(
    p: _Problem, sums: _Sums, i: int, out: int, count: int, copy: Triple, nearest: Triple,
    sign: int, weights: Floats, start: int, stride: int, partners: int,
) -> None:  # fmt: skip
    """Add to the derivative what pixels do from position `copy`, for a row of neighbours.

    There a pixel may lie in its own patch, in a neighbour's, or be the neighbour. `_accumulate` has
    already counted it as the centre of its own patch.
    """
    (cz, cy, cx), (dz, dy, dx), (pz, py, px) = copy, nearest, p.patch
    in_own = _within(copy, p.patch) and (cz != 0 or cy != 0 or cx != 0)
    itself = sign * (cx - dx)  # the neighbour that lies at the copy's column
    level = abs(cz - dz) <= pz and abs(cy - dy) <= py
    low, high = max(itself - px, 0), min(itself + px + 1, partners) if level else 0
    if in_own:
        low, high = 0, partners
    if low >= high:
        return
    usual = len(p.features) == 0 and not in_own  # worth a loop without tests
    _, height, width = p.values.shape
    step, hop = (dz * height + dy) * width + dx, (cz * height + cy) * width + cx
    _, planes, rows, columns = p.basis.shape
    area, shift = planes * rows * columns, (dz * rows + dy) * columns + dx
    place = area // 2 + (cz * rows + cy) * columns + cx
    for x in range(0, count, WIDTH):
        centre, wt, wtd = load(p.values, i + x), splat(0), splat(0)
        for n in range(low, high if usual else 0):
            t = load(p.values, i + x + hop - step - sign * n) - centre
            t *= load(weights, start + n * stride + x)
            wt += t
            wtd = fma(t, load(p.values, i + x + step + sign * n) - centre, wtd)
        for n in range(low, 0 if usual else high):
            j, in_other, t = i + x + step + sign * n, level and abs(n - itself) <= px, splat(0)
            if len(p.features) == 0:
                if in_own:
                    t = load(p.values, j + hop) - centre
                if in_other:
                    t += load(p.values, 2 * (i + x) + hop - j) - centre
            # The pixel's place in either patch, and whether it is there at all.
            ours, theirs = place * in_own, (place - shift - sign * n) * in_other
            plus, minus = np.float32(in_own), np.float32(in_other)
            for k in range(len(p.features)):
                share = plus * at(p.basis, k * area + ours) - minus * at(p.basis, k * area + theirs)
                plane = k * p.values.size
                t = fma(load(p.features, plane + j) - load(p.features, plane + i + x), share, t)
            t *= load(weights, start + n * stride + x)
            wt += t
            wtd = fma(t, load(p.values, j) - centre, wtd)
        inside = first(count - x)
        add_to(sums.wt, out + x, wt * inside)
        add_to(sums.wtd, out + x, wtd * inside)
        if cz == dz and cy == dy and 0 <= itself < partners:
            add_to(sums.own, out + x, load(weights, start + itself * stride + x) * inside)


@part
def _collect(
    p: _Problem, sums: _Sums, z: int, y: int, x0: int, count: int, dz: int, dy: int, sign: int,
    lowest: int, weights: Floats,
) -> None:  # fmt: skip
    """Give one row of pixels their neighbours at `sign` times (dz, dy, lowest and up)."""
    (rz, ry, rx), (pz, py, px) = p.radii, p.patch
    _, height, width = p.values.shape
    i = ((z + rz + pz) * height + y + ry + py) * width + x0 + rx + px
    out = (z * sums.w.shape[1] + y) * sums.w.shape[2] + x0
    # Looking back, a pair's weight is stored at the neighbour's column.
    stride = weights.shape[1] - (sign < 0)
    start = (lowest + rx) * weights.shape[1] + _rounded_up(rx) - (sign < 0) * lowest
    partners = rx + 1 - lowest
    dz, dy = sign * dz, sign * dy
    step = (dz * height + dy) * width + sign * lowest
    _accumulate(p, sums, i, out, count, step, sign, weights, start, stride, partners)
    for cz in range(min(dz, 0) - pz, max(dz, 0) + pz + 1):
        if p.plane_copies[rz + pz + cz, z] == 0:
            continue
        for cy in range(min(dy, 0) - py, max(dy, 0) + py + 1):
            if p.row_copies[ry + py + cy, y] == 0:
                continue
            for entry in range(-1, len(p.column_copies)):
                x, cx, run = 0, 0, count  # every column is its own copy at offset zero
                if entry >= 0:
                    x, cx = at(p.column_copies, 2 * entry) - x0, at(p.column_copies, 2 * entry + 1)
                    run = 1
                if 0 <= x < count:
                    _appearance(
                        p, sums, i + x, out + x, run, (cz, cy, cx), (dz, dy, sign * lowest), sign,
                        weights, start + x, stride, partners,
                    )  # fmt: skip


@part
def _tile(
    p: _Problem, sums: _Sums, y0: int, y1: int, x0: int, count: int, z: int,
    columns: Floats, weights: Floats,
) -> None:  # fmt: skip
    """All pairs from plane `z` forwards that have a pixel in the tile."""
    (rz, ry, rx), (pz, py, px) = p.radii, p.patch
    _, height, width = p.values.shape
    for dz in range(max(0, -z), rz + 1):
        for dy in range(-ry if dz else 0, ry + 1):
            lowest = -rx if dz or dy else 1
            top = y0 - max(dy, 0)
            for y in range(top, y1 - min(dy, 0)):
                i = ((z + rz + pz) * height + y + ry + py) * width + x0 + rx + px
                _weigh(p, i, count, dz, dy, lowest, y == top, columns, weights)
                for back in range(2):
                    plane, row = z + back * dz, y + back * dy
                    if 0 <= plane < len(sums.w) and y0 <= row < y1:
                        sign = 1 - 2 * back
                        _collect(p, sums, plane, row, x0, count, dz, dy, sign, lowest, weights)


@kernel
def _nlm(p: _Problem, sums: _Sums, columns: Floats, weights: Floats, precision: np.float32) -> None:
    """Leaves the image in `sums.wd` and the derivative in `sums.wt`."""
    depth, height, width = sums.w.shape
    (rz, ry, rx), (pz, py, px) = p.radii, p.patch
    for y0 in range(0, height, _TILE_ROWS):
        for x0 in range(0, width, _TILE_COLUMNS):
            y1, count = min(y0 + _TILE_ROWS, height), min(_TILE_COLUMNS, width - x0)
            for z in range(-rz, depth):
                _tile(p, sums, y0, y1, x0, count, z, columns, weights)
    for z in range(depth):
        for y in range(height):
            row = ((z + rz + pz) * p.values.shape[1] + y + ry + py) * p.values.shape[2] + rx + px
            for x in range(0, width, WIDTH):
                out = (z * height + y) * width + x
                weight = load(sums.w, out) + 1
                shift = load(sums.wd, out) / weight
                bend = load(sums.wtd, out) - shift * load(sums.wt, out)
                store(sums.wd, out, load(p.values, row + x) + shift)
                store(sums.wt, out, fma(bend, precision, load(sums.own, out) + 1) / weight)
