"""The overlapping tiles in which a series is filtered, each as if it were the whole image.

They lie on a grid over the array, so that chunks change nothing, and their size bounds the memory.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Self

import numpy as np
import pydantic

from ..frozen import Frozen
from ..image.layout import Layout
from ..image.windows import Chunks, Window, lengths
from ..stages.stage import within

_VOXELS = 8_000_000  # in a tile, at most


class AxisTiles(Frozen):
    """How one axis is cut into tiles of equal length."""

    longest: Annotated[int, pydantic.Field(ge=1)]  # the part of a tile that is kept
    margin: Annotated[int, within(0, 64)]  # its overlap with the next, on each side

    def sizes(self, length: int) -> tuple[int, ...]:
        return lengths(length, -(-length // -(-length // self.longest)))

    def touching(self, span: slice, length: int) -> list[tuple[slice, slice]]:
        """For each tile that `span` touches: their common part, and the tile with its overlap."""
        side = self.sizes(length)[0]
        return [
            (
                slice(max(start, span.start), min(start + side, span.stop)),
                slice(max(start - self.margin, 0), min(start + side + self.margin, length)),
            )
            for start in range(span.start // side * side, span.stop, side)
        ]


class SeriesTiles(Frozen):
    """How a series is cut along each kind of axis. A recipe stores this as `windows`."""

    series: AxisTiles
    slices: AxisTiles  # of frames that are volumes
    plane: AxisTiles
    follows_drift: bool  # whether motion is corrected within each tile

    @classmethod
    def suiting(cls, layout: Layout) -> Self:
        over, of_volumes = layout.over, layout.over.has_volumes
        length = math.prod(
            layout.shape[d] for d in layout.filtered if layout.axes[d] in over.series
        )
        if over.mixes_channels:  # one filter takes all the channels
            series = AxisTiles(longest=length, margin=0)
        elif of_volumes:
            series = AxisTiles(longest=72, margin=4)
        else:
            series = AxisTiles(longest=320 if length <= 320 else 256, margin=16)
        margin = 8 if of_volumes else 16
        planes = min(length, series.longest) * (min(layout.extent[0], 28) if of_volumes else 1)
        side = int(np.clip(math.isqrt(_VOXELS // planes) - 2 * margin, 64, 192))
        return cls(
            series=series,
            slices=AxisTiles(longest=20, margin=4),
            plane=AxisTiles(longest=side, margin=margin),
            follows_drift=not over.mixes_channels,
        )

    def by_dimension(self, layout: Layout) -> list[AxisTiles]:
        kinds = {"Z": self.slices, "Y": self.plane, "X": self.plane}
        filtered = {dim: kinds.get(layout.axes[dim], self.series) for dim in layout.filtered}
        if layout.is_scan:  # a patch of as many frames, whose rows lie end to end
            rows, columns = (dim for dim, axis in enumerate(layout.axes) if axis == "Q")
            frames = self.series.longest
            across = AxisTiles(
                longest=max(math.isqrt(frames), frames // layout.shape[rows]), margin=0
            )
            width = across.sizes(layout.shape[columns])[0]
            down = AxisTiles(
                longest=max(frames // width, 1), margin=-(-self.series.margin // width)
            )
            filtered |= {rows: down, columns: across}
        return [
            filtered.get(dim) or AxisTiles(longest=4 if axis == "S" else 1, margin=0)
            for dim, axis in enumerate(layout.axes)
        ]

    def chunks(self, layout: Layout) -> Chunks:
        """A block for each tile."""
        pairs = zip(self.by_dimension(layout), layout.shape, strict=True)
        return tuple(tiles.sizes(length) for tiles, length in pairs)


def tiles_touching(
    tiles: Sequence[AxisTiles], window: Window, shape: Sequence[int]
) -> Iterator[tuple[Window, Window]]:
    """For each tile that `window` touches: their common part, and the tile with its overlap."""
    for pairs in itertools.product(*map(AxisTiles.touching, tiles, window, shape)):
        part, tile = zip(*pairs, strict=True)
        yield part, tile
