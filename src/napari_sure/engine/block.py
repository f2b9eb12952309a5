"""One block of the array on its way through the filters: its input, its output and its sums."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..image.arrays import Array, Doubles, Mask
from ..image.layout import Layout, Position
from ..image.windows import Window, relative
from .tiling import SubBlock


@dataclass(frozen=True)
class Block:
    """Its arrays are in the input's axis order, and its methods take and give stacks."""

    layout: Layout
    window: Window  # what `pixels` and `valid` cover: the core and its halo
    core: Window  # what `out` and `sums` cover
    pixels: Array
    valid: Mask | None
    out: Array
    sums: Doubles  # in the shape of `out`, with Y cut to one and X replaced by the `Sum` axis

    def stack(self, array: Array, position: Position, window: Window) -> Array:
        """The stack at `position` in `pixels` or `valid`, as far as `window` goes."""
        part, rows = array[relative(window, self.window)], self.layout.rows(position, window)
        stacks = [self.layout.view(part, window, each) for each in rows]
        return np.concatenate(stacks) if len(stacks) > 1 else stacks[0]

    def put(self, position: Position, part: SubBlock, pixels: Array, sums: Doubles) -> None:
        """Keep the result for one stack of a sub-block, and its sums of shape (depth, `Sum`)."""
        layout, region = self.layout, self.layout.region(part.core)
        here, rows = region.within(layout.region(self.core)), layout.rows(position, part.core)
        own = region.within(layout.region(part.image))[0] if layout.is_scan else slice(None)
        pieces = (np.split(each, len(rows)) for each in (pixels, sums))
        for row, its_pixels, its_sums in zip(rows, *pieces, strict=True):
            layout.view(self.out, self.core, row)[here] = its_pixels[own]
            layout.view(self.sums, self.core, row)[here[0], 0] += its_sums[own]


class Finished(NamedTuple):
    core: Window
    pixels: Array | None  # unless they went into a file
    sums: Doubles
