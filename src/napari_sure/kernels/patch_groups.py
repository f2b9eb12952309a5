"""Each patch as a ridge-weighted combination of the patches most like it."""

import math
from typing import NamedTuple

import numpy as np

from ..cancel import raise_if_cancelled
from .compile import kernel, part
from .dct import taper
from .lanes import (
    HALF,
    WIDTH,
    Floats,
    Ints,
    Triple,
    at,
    buffer,
    first,
    fma,
    load,
    load_half,
    only,
    padded_buffer,
    put,
    splat,
    store,
    store_half,
    total,
    transpose,
    whole_lanes,
)
from .matching import ROWS, nearest_patches
from .matrix import add_to, multiply
from .separable import correlate

_AT_ONCE = 4096  # groups


class _Work(NamedTuple):
    pixels: int  # of a patch, which is moved in pieces: up to eight pixels of one row
    pieces: Ints  # where each starts in the patch
    piece_steps: Ints  # and in the image, from the patch's corner
    piece_tapers: Floats  # (pieces, 8), zero past the row's end
    distances: Floats
    starts: Ints
    matches: Ints
    patches: Floats  # (group, pixels)
    transposed: Floats
    mean: Floats
    mixing: Floats  # (group, group)
    estimates: Floats
    patch_rows: Ints  # steps between the rows of `patches`
    group_rows: Ints  # and of `transposed` and `mixing`


def patch_groups(
    noisy: Floats,
    pilot: Floats,
    corners: Ints,
    patch: Triple,
    radii: Triple,
    group: int,
    variance: float,
    pilot_variance: float = 0.0,
) -> Floats:
    """Denoise the groups that start at `corners`, a row for each, and average them.

    `patch` is a shape. Patches are matched in `pilot`, within `radii` and inside
    the arrays. Pixels that no group covers come back as zero.
    `pilot_variance` is the part of the noise's `variance` that the pilot still holds, and that
    need not be added to it.
    """
    width, noisy, pilot = noisy.shape[2], _staggered(noisy), _staggered(pilot)
    pixels, members = whole_lanes(math.prod(patch)) + WIDTH, whole_lanes(group)
    runs = (2 * radii[0] + 1) * (2 * radii[1] + 1) * whole_lanes(2 * radii[2] + 1) // WIDTH
    tapers = [taper(size) for size in patch]
    weights = np.pad(np.einsum("z,y,x->zyx", *tapers), [(0, 0), (0, 0), (0, -patch[2] % HALF)])
    pieces = np.argwhere(weights[..., ::HALF]) * [1, 1, HALF]
    work = _Work(
        math.prod(patch), np.ravel_multi_index(tuple(pieces.T), patch),
        pieces @ (np.array(noisy.strides) // 4), weights.reshape(-1, HALF),
        buffer(runs * WIDTH), np.zeros(runs, np.int64), np.zeros(group, np.int64),
        buffer(members, pixels), buffer(pixels, members), buffer(pixels), buffer(members, members),
        buffer(group, pixels), np.arange(group) * pixels, np.arange(max(pixels, group)) * members,
    )  # fmt: skip
    sums, votes = buffer(*noisy.shape), buffer(*noisy.shape)
    noise, held = (np.float32(math.prod(patch) * v) for v in (variance, pilot_variance))
    for start in range(0, len(corners), _AT_ONCE):
        raise_if_cancelled()  # a whole volume takes seconds
        some = np.ascontiguousarray(corners[start : start + _AT_ONCE])
        _groups(noisy, pilot, width, some, patch, radii, noise, held, work, sums, votes)
    sums, votes = sums[..., :width], votes[..., :width]
    padded = padded_buffer(*(n + size - 1 for n, size in zip(votes.shape, patch, strict=True)))
    padded[tuple(slice(size - 1, None) for size in patch)] = votes
    return np.asarray(sums / np.maximum(correlate(padded, tapers), 1e-30))


def _staggered(image: Floats) -> Floats:
    """A copy with rows an odd number of cache lines long, or they would evict each other."""
    *others, width = image.shape
    row = whole_lanes(width) | WIDTH
    out = buffer(*others, row, slack=ROWS * row + 4 * WIDTH)
    out[..., :width] = image
    return out


@part
def _gather(image: Floats, count: int, work: _Work) -> None:
    # Each store spills into the next row of the patch, which then overwrites it.
    for member in range(count):
        corner, target = at(work.matches, member), at(work.patch_rows, member)
        for n in range(len(work.pieces)):
            values = load_half(image, corner + at(work.piece_steps, n))
            store_half(work.patches, target + at(work.pieces, n), values)


@part
def _gram(count: int, work: _Work) -> None:
    """Centre the gathered patches on their mean, and put their inner products in `mixing`."""
    pixels, members = work.pixels, work.mixing.shape[1]
    for n in range(0, pixels, WIDTH):
        mean = splat(0)
        for member in range(count):
            mean += load(work.patches, at(work.patch_rows, member) + n)
        mean = mean / count
        store(work.mean, n, mean)
        for member in range(count):
            add_to(work.patches, at(work.patch_rows, member) + n, 0 - mean)
        for m in range(0, count, WIDTH):
            transpose(work.patches, at(work.patch_rows, m) + n, work.transposed, n * members + m)
    for m in range(0, count, WIDTH):
        multiply(
            work.patches, min(m + WIDTH, count), pixels, work.transposed, m, work.group_rows,
            work.mixing, m, work.group_rows, False,
        )  # fmt: skip
        for n in range(0, m, WIDTH):  # the matrix is symmetric
            transpose(work.mixing, n * members + m, work.mixing, m * members + n)


@part
def _own_last(turn: int, pivot: int, count: int) -> int:
    """The lanes to treat at each turn. The pivot's go last: they hold every row's multiplier."""
    own = pivot // WIDTH * WIDTH
    m = turn + WIDTH if turn >= own else turn
    return own if m >= count else m


@part
def _pivot_four(matrix: Floats, top: int, count: int) -> None:
    """Gauss-Jordan within the four rows from `top`."""
    width = matrix.shape[1]
    for pivot in range(top, top + 4):
        row = pivot * width
        reciprocal = np.float32(1) / at(matrix, row + pivot)
        for turn in range(0, count, WIDTH):
            m = _own_last(turn, pivot, count)
            unit = only(pivot - m)
            scaled = fma(load(matrix, row + m), 1 - unit, unit) * reciprocal
            step = 0 - (scaled + unit)
            for i in range(top * width, (top + 4) * width, width):
                store(matrix, i + m, fma(step, at(matrix, i + pivot), load(matrix, i + m)))
            store(matrix, row + m, scaled)


@part
def _invert(matrix: Floats, count: int) -> None:
    """In place, for a positive definite matrix with no entry over one, and rows in fours.

    Each pass over the matrix removes four columns, since its stores cost more than its sums.
    """
    width = matrix.shape[1]
    for top in range(0, count, 4):
        _pivot_four(matrix, top, count)
        for turn in range(0, count, WIDTH):
            m = _own_last(turn, top, count)
            a = 0 - (load(matrix, top * width + m) + only(top - m))
            b = 0 - (load(matrix, (top + 1) * width + m) + only(top + 1 - m))
            c = 0 - (load(matrix, (top + 2) * width + m) + only(top + 2 - m))
            d = 0 - (load(matrix, (top + 3) * width + m) + only(top + 3 - m))
            for start, stop in ((0, top), (top + 4, count)):
                for i in range(start * width, stop * width, width):
                    lanes = fma(a, at(matrix, i + top), load(matrix, i + m))
                    lanes = fma(b, at(matrix, i + top + 1), lanes)
                    lanes = fma(c, at(matrix, i + top + 2), lanes)
                    store(matrix, i + m, fma(d, at(matrix, i + top + 3), lanes))


@part
def _solve(count: int, noise: np.float32, held: np.float32, mixing: Floats) -> None:
    """Turn the centred Gram matrix G into I - noise * inverse(G + noise - held), off the mean."""
    width = mixing.shape[1]
    trace = np.float32(0)
    for i in range(count):
        trace += at(mixing, i * width + i)
    noise += np.float32(2e-6) * trace  # keeps the inverse within the digits of a float32
    ridge = noise - held
    scale = np.float32(1) / (trace + ridge)
    rows = (count + 3) // 4 * 4
    for m in range(0, count, WIDTH):
        shrunk = first(count - m) * scale
        for i in range(count):
            store(
                mixing,
                i * width + m,
                fma(only(i - m), ridge, load(mixing, i * width + m)) * shrunk,
            )
        for i in range(count, rows):
            store(mixing, i * width + m, only(i - m))
    _invert(mixing, rows)
    for m in range(0, count, WIDTH):
        present, mean = first(count - m), splat(noise / ridge / count)
        for i in range(count):
            entries = fma(load(mixing, i * width + m), -noise * scale, only(i - m) + mean)
            store(mixing, i * width + m, entries * present)


@part
def _estimate(count: int, work: _Work) -> None:
    """Mix the gathered patches. They go in centred, or rounding would scale with brightness."""
    for n in range(0, work.pixels, WIDTH):
        mean = load(work.mean, n)
        for member in range(count):
            add_to(work.patches, at(work.patch_rows, member) + n, 0 - mean)
            store(work.estimates, at(work.patch_rows, member) + n, mean)
        multiply(
            work.mixing, count, count, work.patches, n, work.patch_rows,
            work.estimates, n, work.patch_rows, True,
        )  # fmt: skip


@part
def _scatter(count: int, work: _Work, sums: Floats, votes: Floats) -> None:
    for member in range(count):
        squares = splat(0)
        for m in range(0, count, WIDTH):
            shares = load(work.mixing, member * work.mixing.shape[1] + m)
            squares = fma(shares, shares, squares)
        weight = np.float32(1) / total(squares)
        corner, source = at(work.matches, member), at(work.patch_rows, member)
        put(votes, corner, at(votes, corner) + weight)
        for n in range(len(work.pieces)):
            shares = load_half(work.piece_tapers, n * HALF) * weight
            values = load_half(work.estimates, source + at(work.pieces, n))
            target = corner + at(work.piece_steps, n)
            store_half(sums, target, load_half(sums, target) + values * shares)


@kernel
def _groups(
    noisy: Floats, pilot: Floats, width: int, corners: Ints, patch: Triple, radii: Triple,
    noise: np.float32, held: np.float32, work: _Work, sums: Floats, votes: Floats,
) -> None:  # fmt: skip
    depth, height, row = noisy.shape
    farthest = 1.0
    for n in range(len(corners)):
        z, y, x = corners[n, 0], corners[n, 1], corners[n, 2]
        low = max(z - radii[0], 0), max(y - radii[1], 0), max(x - radii[2], 0)
        high = (
            min(z + radii[0], depth - patch[0]) + 1,
            min(y + radii[1], height - patch[1]) + 1,
            min(x + radii[2], width - patch[2]) + 1,
        )
        count, farthest = nearest_patches(
            pilot, (z * height + y) * row + x, patch, low, high, farthest,
            work.distances, work.starts, work.matches,
        )  # fmt: skip
        _gather(pilot, count, work)
        _gram(count, work)
        _solve(count, noise, held, work.mixing)
        _gather(noisy, count, work)
        _estimate(count, work)
        _scatter(count, work, sums, votes)
