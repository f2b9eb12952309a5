"""The windows in which a series is filtered, each as if it were the whole image.

They lie on a grid over the array, so that chunks change nothing, and their size bounds the memory.
"""

import math
from typing import Annotated, Self

import numpy as np
import pydantic

from ..frozen import Frozen
from ..image.layout import Layout
from ..image.windows import Chunks, Window, lengths
from ..stages.stage import within

_VOXELS = 8_000_000


class Cut(Frozen):
    longest: Annotated[int, pydantic.Field(ge=1)]  # a cell
    margin: Annotated[int, within(0, 64)]  # and what its window adds on each side

    def sizes(self, length: int) -> tuple[int, ...]:
        return lengths(length, -(-length // -(-length // self.longest)))

    def touching(self, span: slice, length: int) -> list[tuple[slice, slice]]:
        """For each cell that `span` touches, their common part and the cell's window."""
        side = self.sizes(length)[0]
        return [
            (
                slice(max(start, span.start), min(start + side, span.stop)),
                slice(max(start - self.margin, 0), min(start + side + self.margin, length)),
            )
            for start in range(span.start // side * side, span.stop, side)
        ]


class Cells(Frozen):
    series: Cut
    slices: Cut  # of frames that are volumes
    plane: Cut
    follows_drift: bool

    @classmethod
    def suiting(cls, layout: Layout) -> Self:
        solid, length = len(layout.over) == 4, layout.shape[layout.axes.index(layout.over[0])]
        series = (
            Cut(longest=72, margin=4)
            if solid
            else Cut(longest=320 if length <= 320 else 256, margin=16)
        )
        if layout.over[0] == "C":  # one treatment takes them all
            series = Cut(longest=length, margin=0)
        slices, margin = Cut(longest=20, margin=4), 8 if solid else 16
        planes = min(length, series.longest) * (min(layout.extent[0], 28) if solid else 1)
        side = int(np.clip(math.isqrt(_VOXELS // planes) - 2 * margin, 64, 192))
        return cls(
            series=series,
            slices=slices,
            plane=Cut(longest=side, margin=margin),
            follows_drift=layout.over[0] != "C",
        )

    def cuts(self, layout: Layout) -> list[Cut]:
        """For each dimension of the array."""
        by_letter = {
            "Z": self.slices,
            "Y": self.plane,
            "X": self.plane,
            layout.over[0]: self.series,
        }
        cuts = {layout.axes.index(axis): by_letter[axis] for axis in layout.over}
        return [
            cuts.get(dim) or Cut(longest=4 if axis == "S" else 1, margin=0)
            for dim, axis in enumerate(layout.axes)
        ]

    def chunks(self, layout: Layout) -> Chunks:
        return tuple(cut.sizes(n) for cut, n in zip(self.cuts(layout), layout.shape, strict=True))

    def touching(self, core: Window, layout: Layout) -> list[list[tuple[slice, slice]]]:
        return [
            cut.touching(span, n)
            for cut, span, n in zip(self.cuts(layout), core, layout.shape, strict=True)
        ]
