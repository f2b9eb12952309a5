"""Mirrored borders (b a | a b c d | d c), and where a pixel meets its own image in them."""

from functools import lru_cache

import numpy as np

from .compile import kernel, part
from .lanes import WIDTH, Floats, Ints, at, buffer, load, padded_buffer, put, store


def mirrored(positions: Ints, extent: int) -> Ints:
    """The pixel that each position shows, along an axis of `extent` pixels."""
    folded = positions % (2 * extent)
    return np.minimum(folded, 2 * extent - 1 - folded)


@lru_cache(maxsize=256)  # each stage asks again for the probe, and for every slice
def mirrored_span(start: int, stop: int, extent: int, origin: int, length: int) -> Ints:
    """The pixels that a span shows, as indices into the `length` pixels from `origin`."""
    index = mirrored(np.arange(start, stop), extent) - origin
    if index.min() < 0 or index.max() >= length:
        raise IndexError(f"{start}:{stop} reaches past the halo, {origin}:{origin + length}")
    return index


@lru_cache(maxsize=64)  # a search asks for the same few again and again
def own_copies(start: int, stop: int, extent: int, halo: int) -> Floats:
    """A table [offset + halo, pixel]: 1 where the pixel at that offset is the pixel itself."""
    pixels = np.arange(start, stop)
    table = buffer(2 * halo + 1, stop - start)
    table[halo] = 1
    near = np.flatnonzero((pixels <= halo) | (pixels >= extent - 1 - halo))
    offsets = np.arange(-halo, halo + 1)[:, None]
    table[:, near] = mirrored(pixels[near] + offsets, extent) == pixels[near]
    return table


def gather(values: Floats, planes: Ints, rows: Ints, columns: Ints) -> Floats:
    """`values[np.ix_(planes, rows, columns)]`, with the slack that kernels read past its end."""
    shape = len(planes), len(rows), len(columns)
    out = padded_buffer(*shape, zeroed=False)
    _gather(np.ascontiguousarray(values), planes, rows, columns, out)
    return out


@kernel
def _gather(values: Floats, planes: Ints, rows: Ints, columns: Ints, out: Floats) -> None:
    for z in range(len(planes)):
        for y in range(len(rows)):
            source = (planes[z] * values.shape[1] + rows[y]) * values.shape[2]
            gather_row(values, source, columns, out, (z * len(rows) + y) * len(columns))


@part
def gather_row(values: Floats, source: int, columns: Ints, out: Floats, target: int) -> None:
    x, width = 0, len(columns)
    while x < width:
        column = at(columns, x)
        if x + WIDTH <= width and at(columns, x + WIDTH - 1) == column + WIDTH - 1:
            store(out, target + x, load(values, source + column))
            x += WIDTH
        else:
            put(out, target + x, at(values, source + column))
            x += 1
