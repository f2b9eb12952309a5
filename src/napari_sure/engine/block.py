"""One block of the array on its way through the filters: its input, its output and its sums."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..image.aligned import ValidMask
from ..image.arrays import Doubles, Mask
from ..image.layout import Layout, Position
from ..image.windows import Window, relative, size_of
from ..risk.sums import Sum


@dataclass(frozen=True)
class Block:
    """Its arrays are in the input's axis order, and its methods give (depth, y, x) views."""

    layout: Layout
    window: Window  # what `pixels` and `valid` cover: the core and its halo
    core: Window  # what `out` and `sums` cover
    pixels: NDArray[Any]
    valid: Mask | None
    out: NDArray[Any]
    sums: Doubles  # in the shape of `out`, with Y cut to one and X replaced by the `Sum` axis

    @classmethod
    def of(
        cls,
        layout: Layout,
        window: Window,
        core: Window,
        pixels: NDArray[Any],
        mask: ValidMask | None,
        out: NDArray[Any],
    ) -> Self:
        shape, (_, y, x) = list(size_of(core)), layout.stack
        shape[y], shape[x] = 1, len(Sum)
        valid = None if mask is None else mask.at(window, pixels)
        return cls(layout, window, core, pixels, valid, out, np.zeros(shape))

    def inputs(self, position: Position, window: Window) -> tuple[NDArray[Any], Mask | None]:
        """The pixels and the valid mask of the stack at `position`, as far as `window` goes."""
        part, view = relative(window, self.window), self.layout.view
        valid = None if self.valid is None else view(self.valid[part], window, position)
        return view(self.pixels[part], window, position), valid

    def outputs(self, position: Position) -> tuple[NDArray[Any], Doubles]:
        """The output of the stack at `position`, and its sums of shape (depth, `Sum`)."""
        out, sums = (self.layout.view(each, self.core, position) for each in (self.out, self.sums))
        return out, sums[:, 0]
