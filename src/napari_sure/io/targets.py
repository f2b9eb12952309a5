"""Files that tasks write their blocks into, each at its own place."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..image.arrays import Doubles
from ..image.windows import Window

ForEach = Callable[[Callable[[Window], None], Sequence[Window]], object]
"""Calls a function on each window, perhaps on several at once."""


class Target(Protocol):
    """Where finished blocks go. Tasks call it, perhaps from other machines."""

    def write(self, core: Window, pixels: NDArray[Any], sums: Doubles | None = None) -> None: ...

    def finished(self, core: Window) -> Doubles | None:
        """The sums of a block that an earlier run wrote."""

    def finish(self, for_each: ForEach) -> None:
        """Whatever the format needs once every block is there."""


@dataclass(frozen=True)
class Arrangement:
    """How the dimensions of an array lie in a file."""

    axes: str  # the file's
    dims: tuple[int | None, ...]  # for each of those, the array's dimension if it has one

    @classmethod
    def of(
        cls, axes: str, order: str, spare: str, name: str, padded: bool = False
    ) -> "Arrangement":
        """Put `axes` in a format's `order`. One that it lacks takes a free letter of `spare`."""
        places = {axis: dim for dim, axis in enumerate(axes) if axis in order and axis != "Q"}
        for dim, axis in enumerate(axes):
            if dim not in places.values():
                free = [
                    a
                    for a in ("C" if axis == "S" else "") + spare
                    if a in order and a not in places
                ]
                if not free:
                    raise ValueError(
                        f"{name} has no room for the axes {axes!r}. Save as .tif instead."
                    )
                places[free[0]] = dim
        if padded:
            order = order[: max(map(order.index, places)) + 1]
        kept = "".join(axis for axis in order if padded or axis in places)
        return cls(kept, tuple(places.get(axis) for axis in kept))

    def pick(self, values: Sequence[Any], otherwise: Any) -> tuple[Any, ...]:
        return tuple(otherwise if dim is None else values[dim] for dim in self.dims)

    def place(self, core: Window, pixels: NDArray[Any]) -> tuple[Window, NDArray[Any]]:
        block = pixels.transpose([dim for dim in self.dims if dim is not None])
        return self.pick(core, slice(0, 1)), block.reshape(self.pick(pixels.shape, 1))

    def reversed(self) -> "Arrangement":
        return Arrangement(self.axes[::-1], self.dims[::-1])


@dataclass(frozen=True)
class RawTarget:
    """Uncompressed pixels in C order. Plain writes, since a full disk kills a mapped one."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    arrangement: Arrangement
    afterwards: Callable[[], None] = lambda: None

    def write(self, core: Window, pixels: NDArray[Any], sums: Doubles | None = None) -> None:
        window, block = self.arrangement.place(core, pixels)
        block = np.ascontiguousarray(block, self.dtype)
        # From the last axis that the block cuts, its pixels lie in one run in the file.
        cut = max((dim for dim, n in enumerate(self.shape) if block.shape[dim] != n), default=0)
        firsts = (*window[:cut], *(slice(span.start, span.start + 1) for span in window[cut:]))
        starts = np.ravel_multi_index(tuple(np.ogrid[firsts]), self.shape).ravel() * block.itemsize
        with self.path.open("r+b") as file:
            for start, run in zip(starts.tolist(), block.reshape(len(starts), -1), strict=True):
                file.seek(self.offset + start)
                file.write(run.data)

    def finished(self, core: Window) -> None:
        return None

    def finish(self, for_each: ForEach) -> None:
        self.afterwards()
