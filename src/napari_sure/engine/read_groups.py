"""Reading blocks and samples together, so that a stored chunk is not decoded for each."""

import math
from collections.abc import Callable, Sequence

import dask
import numpy as np

from ..cancel import raise_if_cancelled
from ..image.arrays import Array, Sliceable
from ..image.windows import Chunks, Window, cells, hull, overlap, relative, size_of, spans
from ..threads import in_parallel

BUDGET = 320 * 2**20  # bytes of input held at once, per thread
_WORTH_IT = 1.5  # times less decoding
_PIECE = 2**24  # bytes that a thread reads at a time


def packed_chunks(data: Sliceable) -> tuple[int, ...] | None:
    """The shape of the pieces in which `data` must be decoded or computed, if there are any."""
    chunks = getattr(data, "chunksize", None) or getattr(data, "chunks", None)
    is_shape = (
        chunks and isinstance(chunks, tuple) and all(isinstance(side, int) for side in chunks)
    )
    return chunks if is_shape and getattr(data, "is_packed", True) else None


def read_groups_of(
    blocks: Chunks, data: Sliceable, with_halo: Callable[[Window], Window], threads: int
) -> Chunks | None:
    """A grid of read groups, each of several `blocks`. None if it saves too little decoding."""
    if (stored := packed_chunks(data)) is None:
        return None
    grid = spans(blocks)
    first = tuple(each[0] for each in grid)

    def reads(dim: int) -> Array:
        """Where each block's window starts and stops along a dimension."""
        windows = (with_halo((*first[:dim], span, *first[dim + 1 :])) for span in grid[dim])
        return np.transpose([(each[dim].start, each[dim].stop) for each in windows])

    read = list(map(reads, range(len(grid))))

    def cost(counts: Sequence[int]) -> tuple[float, float]:
        """The pixels decoded in all, and the bytes held, with so many blocks to a group."""
        decoded, held = 1.0, float(data.dtype.itemsize)
        for (starts, stops), side, count in zip(read, stored, counts, strict=True):
            low = starts[::count]
            high = stops[np.minimum(np.arange(1, len(low) + 1) * count, len(stops)) - 1]
            decoded *= side * np.sum(-(-high // side) - low // side)
            held *= np.max(high - low)
        return decoded, held

    counts = [1] * len(grid)
    while True:
        larger = [
            [*counts[:dim], min(2 * count, len(grid[dim])), *counts[dim + 1 :]]
            for dim, count in enumerate(counts)
            if count < len(grid[dim])
        ]
        best = min((c for c in larger if cost(c)[1] <= BUDGET * threads), key=cost, default=None)
        # Threads wait for each other at the end of a group, so it needs several blocks for each.
        is_enough = math.prod(counts) >= 8 * (threads - 1)
        if best is None or (is_enough and cost(best)[0] > 0.85 * cost(counts)[0]):
            break
        counts = best
    if cost([1] * len(grid))[0] < _WORTH_IT * cost(counts)[0]:
        return None
    return tuple(
        tuple(sum(sizes[n : n + count]) for n in range(0, len(sizes), count))
        for sizes, count in zip(blocks, counts, strict=True)
    )


def fetched(data: Sliceable, window: Window) -> Array:
    """`data[window]`, with the threads sharing its stored chunks."""
    out = np.empty(size_of(window), data.dtype)
    if dask.is_dask_collection(data):
        data[window].store(out, lock=False, scheduler="threads")
        return out
    sides = list(packed_chunks(data) or out.shape)
    for dim in reversed(range(len(sides))):
        room = _PIECE // (math.prod(map(min, sides, out.shape)) * out.itemsize)
        sides[dim] *= max(room, 1)

    def fill(piece: Window) -> None:
        raise_if_cancelled()
        out[relative(piece, window)] = data[piece]

    in_parallel(fill, [overlap(each, window) for each in cells(window, sides)])
    return out


def read_many(data: Sliceable, windows: Sequence[Window]) -> list[Array]:
    """Windows that follow each other closely, or share a stored chunk, are read as one."""
    if dask.is_dask_collection(data):
        return list(dask.compute(*(data[each] for each in windows)))
    if isinstance(data, np.ndarray):
        return [data[each] for each in windows]
    stored = packed_chunks(data) or (1,) * len(data.shape)
    groups: list[tuple[Window, list[Window]]] = []
    for window in windows:
        if groups:
            box, members = hull(groups[-1][0], window), groups[-1][1]
            size = math.prod(size_of(box))
            is_dense = size <= 2 * (len(members) + 1) * math.prod(size_of(window))
            in_one = all(
                s.start // n == (s.stop - 1) // n for s, n in zip(box, stored, strict=True)
            )
            if (is_dense or in_one) and size <= _PIECE // 2:
                members.append(window)
                groups[-1] = box, members
                continue
        groups.append((window, [window]))
    blocks: list[Array] = []
    for box, members in groups:
        raise_if_cancelled()
        pixels = np.asarray(data[box])
        blocks += (pixels[relative(each, box)].copy() for each in members)
    return blocks
