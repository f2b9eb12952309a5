"""Cutting an array into blocks that are worth their halos."""

import math
from collections.abc import Iterator, Sequence

from ..image.geometry import Region, triple
from ..image.layout import Layout
from ..image.windows import Chunks, lengths, windows_of
from ..kernels.lanes import Triple, whole_lanes

_FITS_CACHE = 2**18
_LARGEST = 2**22
_SETUP_COST = 4e8  # work enough to dwarf the Python around a sub-block, which threads cannot share


def sub_block_size(halo: Triple, cost: float) -> int:
    """How many voxels to filter at once: more for a wider halo, but few enough to cancel soon."""
    worth_halo = min(math.prod(12 * r for r in halo if r), 2**21 if halo[0] else 2**20)
    worth_python = min(_SETUP_COST / (cost + 1), 2**20)
    return int(max(worth_halo, worth_python, _FITS_CACHE))


def cuts(shape: Triple, halo: Triple, size: int, multiple: int = 1) -> tuple[tuple[int, ...], ...]:
    """Lengths per axis for parts of at most `size` voxels, in a number that threads can share."""
    counts = [1, 1, 1]
    while True:
        sides = [-(-n // count) for n, count in zip(shape, counts, strict=True)]
        parts, voxels = math.prod(counts), math.prod(sides)
        uneven = parts % multiple and parts < 8 * multiple and voxels > 2**14
        # Cut where the halo weighs least. Long rows suit the kernels, so x goes last.
        room = [side / (r + bias) for side, r, bias in zip(sides, halo, (1e-9, 1, 24), strict=True)]
        # Few stages need all of the halo, so an idle thread is worth a narrower part.
        least = 3 if parts >= multiple else 1.5
        open_axes = [a for a in range(3) if sides[a] > 1 and sides[a] >= least * halo[a]]
        if not open_axes or (voxels <= size and not uneven):
            break
        counts[max(open_axes, key=room.__getitem__)] += 1
    sides[2] = whole_lanes(sides[2])
    return tuple(lengths(n, side) for n, side in zip(shape, sides, strict=True))


def sub_regions(region: Region, halo: Triple, size: int, threads: int = 1) -> Iterator[Region]:
    """`region`, cut as `cuts` says."""
    for box in windows_of(cuts(region.shape, halo, size, threads)):
        start, stop = (
            triple(
                origin + getattr(span, end) for origin, span in zip(region.start, box, strict=True)
            )
            for end in ("start", "stop")
        )
        yield Region(start, stop, region.extent)


def _in_array_order(layout: Layout, stack: Sequence[tuple[int, ...]]) -> Chunks:
    given = dict(zip(layout.stack, stack, strict=True))
    return tuple(
        given.get(dim) or ((n,) if axis == "S" else (1,) * n)
        for dim, (axis, n) in enumerate(zip(layout.axes, layout.shape, strict=True))
    )


def memory_chunks(layout: Layout, halo: Triple, size: int, threads: int) -> Chunks:
    """Blocks for an array in memory: one sub-block each."""
    stacks = math.prod(layout.shape) // math.prod(layout.extent) // layout.samples
    multiple = threads // math.gcd(threads, stacks) if stacks < 8 * threads else 1
    return _in_array_order(layout, cuts(layout.extent, halo, size, multiple))


def stream_chunks(layout: Layout, halo: Triple, in_rows: bool, threads: int) -> Chunks:
    """Regular blocks that are each worth a task and a file. `in_rows` is how the data is read."""
    depth, height, width = layout.extent
    # Thin slabs of whole slices suit files, until their halos cost more than they save.
    thinnest = max(6 * halo[0], 8) if layout.is_volume else 1
    slab = min(max(thinnest, _FITS_CACHE // (height * width)), depth)
    slab = -(-depth // max(round(depth / slab), 1)) if halo[0] else slab  # none left thin
    stacks = math.prod(layout.shape) // (slab * height * width) // layout.samples
    _, rows, columns = cuts(
        (slab, height, width), (slab, *halo[1:]), _LARGEST, threads if stacks == 1 else 1
    )
    strip = _LARGEST // (slab * width)
    if in_rows and len(columns) > 1 and height > strip >= max(12 * halo[1], 32):
        # Such a file reads and writes a strip in one piece, and anything narrower row by row.
        rows, columns = lengths(height, strip), (width,)
    chunks = list(_in_array_order(layout, (lengths(depth, slab), rows, columns)))
    for dim in reversed(layout.series):  # small stacks travel together too
        if dim != layout.depth:
            room = _FITS_CACHE // math.prod(each[0] for each in chunks)
            chunks[dim] = lengths(layout.shape[dim], max(room, 1))
    return tuple(chunks)
