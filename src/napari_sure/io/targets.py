"""Files that tasks write their blocks into, each at its own place."""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np

from ..image.arrays import Array, DType
from ..image.description import Description, Dimension
from ..image.meaning import RGBA, Packing
from ..image.source import Source
from ..image.windows import Chunks, Window

Item = TypeVar("Item")
ForEach = Callable[[Callable[[Window], None], Sequence[Window]], object]
"""Calls a function on each window, perhaps on several at once."""


@dataclass(frozen=True)
class Wanted:
    """An image to be written."""

    like: Source
    dtype: DType
    blocks: Chunks
    as_stored: bool = False  # pack the values as the input's file did, if the format can
    history: str = ""  # what was done, for a format that records it

    @property
    def packing(self) -> Packing | None:
        return self.like.about.values.packing if self.as_stored else None


def is_whole(source: Source, shape: Sequence[int]) -> bool:
    """Whether it is all of an image that its file held in this shape, in any order of axes."""
    lengths = zip(source.about.dimensions, source.shape, strict=True)
    return {each.home: n for each, n in lengths} == dict(enumerate(shape))


def is_slide(source: Source) -> bool:
    """Whether it came as tiles of a plane that is too large to be shown whole.

    One that OME-TIFF could not hold does not count.
    """
    longest = max(source.length("Y"), source.length("X"))
    suits_ome = "Q" not in source.axes and source.dtype.name not in ("int64", "uint64")
    return source.about.native.is_tiled and longest > 2048 and suits_ome


class Target(Protocol):
    """Where finished blocks go. Tasks call it, perhaps from other machines."""

    def write(self, core: Window, pixels: Array) -> None: ...

    def read(self, core: Window) -> Array:
        """A block as it was written. Only a format that can be resumed has this."""
        raise io.UnsupportedOperation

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
        """Put `axes` in a format's `order`. Those that it lacks take free letters of `spare`.

        They keep their order among themselves. A `padded` format lists its fastest axis first.
        """
        places = {axis: dim for dim, axis in enumerate(axes) if axis in order and axis != "Q"}
        if "S" in axes and "S" not in order and "C" in order:
            places.setdefault("C", axes.index("S"))
        lacking = [dim for dim in range(len(axes)) if dim not in places.values()]
        free = [axis for axis in spare if axis in order and axis not in places][: len(lacking)]
        if len(free) < len(lacking):
            raise ValueError(f"{name} has no room for the axes {axes!r}. Save as .tif instead.")
        places |= zip(sorted(free, key=order.index, reverse=padded), lacking, strict=True)
        if padded:
            order = order[: max(map(order.index, places)) + 1]
        kept = "".join(axis for axis in order if padded or axis in places)
        return cls(kept, tuple(places.get(axis) for axis in kept))

    def pick(self, values: Sequence[Item], otherwise: Item) -> tuple[Item, ...]:
        return tuple(otherwise if dim is None else values[dim] for dim in self.dims)

    def place(self, core: Window, pixels: Array) -> tuple[Window, Array]:
        block = pixels.transpose([dim for dim in self.dims if dim is not None])
        return self.pick(core, slice(0, 1)), block.reshape(self.pick(pixels.shape, 1))

    def described(self, source: Source) -> Description:
        """The image as the file has it."""
        letters = dict(zip(self.dims, self.axes, strict=True))
        unnamed = [letters[dim] for dim, axis in enumerate(source.axes) if axis == "Q"]
        if len(unnamed) > 1 and set(unnamed) != {"Q"}:
            pairs = ", ".join(f"q{n} as {axis}" for n, axis in enumerate(unnamed))
            warnings.warn(f"This format names every axis, so it stores {pairs}.", stacklevel=2)
        about = source.about.relabelled("".join(letters[n] for n in range(len(source.axes))))
        dimensions = tuple(
            about[axis]
            if dim is None and axis in "TZ"
            else Dimension(axis)
            if dim is None
            else about.dimensions[dim]
            for axis, dim in zip(self.axes, self.dims, strict=True)
        )
        if "S" in source.axes and letters[source.axes.index("S")] == "C":
            about = replace(about, stains=RGBA[: source.length("S")])
        return replace(about, dimensions=dimensions)

    def reversed(self) -> "Arrangement":
        return Arrangement(self.axes[::-1], self.dims[::-1])


@dataclass(frozen=True)
class RawTarget(Target):
    """Uncompressed pixels in C order. Plain writes, since a full disk kills a mapped one."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: DType
    arrangement: Arrangement
    packing: Packing | None = None
    afterwards: Callable[["RawTarget"], None] | None = None

    def write(self, core: Window, pixels: Array) -> None:
        window, block = self.arrangement.place(core, pixels)
        block = self.packing.stored(block) if self.packing else block
        block = np.ascontiguousarray(block, self.dtype)
        # From the last axis that the block cuts, its pixels lie in one run in the file.
        cut = max((dim for dim, n in enumerate(self.shape) if block.shape[dim] != n), default=0)
        firsts = (*window[:cut], *(slice(span.start, span.start + 1) for span in window[cut:]))
        starts = np.ravel_multi_index(tuple(np.ogrid[firsts]), self.shape).ravel() * block.itemsize
        with self.path.open("r+b") as file:
            for start, run in zip(starts.tolist(), block.reshape(len(starts), -1), strict=True):
                file.seek(self.offset + start)
                file.write(run.data)

    def finish(self, for_each: ForEach) -> None:
        if self.afterwards:
            self.afterwards(self)
