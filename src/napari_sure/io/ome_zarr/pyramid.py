"""Coarser levels of an image, each half the last in Y and X."""

import itertools
import math

import zarr

from ...cancel import raise_if_cancelled
from ...image.windows import Window, lengths, windows_of
from ..levels import halved
from ..targets import ForEach

SMALLEST_LEVEL = 512
_TASK = 2**20  # pixels that a task writes, from four times as many
_SIDE = 1024


def next_level(
    level: zarr.Array, group: zarr.Group, name: str, for_each: ForEach, are_labels: bool = False
) -> zarr.Array:
    """Labels cannot be averaged, so of those every other pixel is kept."""
    shape = (*level.shape[:-2], *(-(-n // 2) for n in level.shape[-2:]))
    lead = level.chunks[:-2]  # so that no chunk is decoded for one slice after another
    side = min(_SIDE, max(math.isqrt(_TASK // math.prod(lead)), 16))
    chunks = (*lead, *(min(n, side) for n in shape[-2:]))
    half = group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        dtype=level.dtype,
        dimension_names=level.metadata.dimension_names,
        compressors=level.compressors,
        overwrite=True,
    )

    def fill(core: Window) -> None:
        raise_if_cancelled()
        block = level[(*core[:-2], *(slice(2 * span.start, 2 * span.stop) for span in core[-2:]))]
        half[core] = block[..., ::2, ::2] if are_labels else halved(block, (-2, -1))

    cores = windows_of(list(map(lengths, shape, chunks)))
    while batch := list(itertools.islice(cores, 1024)):
        for_each(fill, batch)
    return half
