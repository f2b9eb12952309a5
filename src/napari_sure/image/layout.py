"""An array of any axis order, seen as channels of (depth, y, x) stacks."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..kernels.lanes import Triple
from .arrays import Array, Indices
from .geometry import Region, triple
from .over import Over
from .source import Source
from .windows import Window, relative, size_of

NamedPosition = Mapping[str, Indices | int]  # by the table's columns, and by y and x
Position = Mapping[int, int]  # an index for some of the array's dimensions


@dataclass(frozen=True)
class Layout:
    axes: str
    shape: tuple[int, ...]
    over: Over
    along: int | None = None  # the depth of the stacks, where a sample wants another than `over`'s
    apart: bool = False  # whether the slices along Q are filtered as channels

    @classmethod
    def of(cls, source: Source, over: Over = Over.YX) -> Self:
        return cls(source.axes, source.shape, over)

    def _dims(self, letters: str) -> tuple[int, ...]:
        return tuple(d for letter in letters for d, axis in enumerate(self.axes) if axis == letter)

    @cached_property
    def columns(self) -> dict[int, str]:
        """The table's name for each dimension but Y and X, in array order."""
        unnamed = {dim: f"q{n}" for n, dim in enumerate(self._dims("Q"))}
        named = {d: unnamed.get(d, axis.lower()) for d, axis in enumerate(self.axes)}
        return {dim: name for dim, name in named.items() if name not in "yx"}

    @cached_property
    def series(self) -> tuple[int, ...]:
        """The dimensions along which one channel has its slices."""
        return self._dims("TZ" if self.apart else "TQZ")

    @property
    def filtered(self) -> set[int]:
        """The dimensions that the filter averages across."""
        return set(map(self.axes.index, self.over)) | ({self.depth or 0} if self.is_scan else set())

    @property
    def is_volume(self) -> bool:
        return bool(self.over.depth)

    @property
    def is_scan(self) -> bool:
        return self.over is Over.QQYX

    @cached_property
    def frames(self) -> int | None:
        """The dimension along which a series has a stack for each frame, or a scan for each row."""
        return self.axes.index(self.over.series[0]) if self.over.needs_tiles else None

    @cached_property
    def depth(self) -> int | None:
        """The third axis of the filter or, slice by slice, the one whose slices travel together."""
        if self.along is not None:
            return self.along
        if self.is_volume:
            return self.axes.rindex("Q") if self.is_scan else self.axes.index(self.over.depth)
        return max(reversed(self.series), key=self.shape.__getitem__, default=None)

    @cached_property
    def stack(self) -> tuple[int | None, int, int]:
        return self.depth, self.axes.index("Y"), self.axes.index("X")

    @cached_property
    def extent(self) -> Triple:
        return triple(1 if dim is None else self.shape[dim] for dim in self.stack)

    @cached_property
    def channels(self) -> tuple[Position, ...]:
        """Where each channel is: colours count as channels, and vary fastest."""
        dims = self._dims("QCS" if self.apart else "CS")
        indices = itertools.product(*(range(self.shape[dim]) for dim in dims))
        return tuple(dict(zip(dims, index, strict=True)) for index in indices)

    @property
    def samples(self) -> int:
        return math.prod(self.shape[dim] for dim in self._dims("S"))

    @property
    def unnamed_slices(self) -> int:
        """How many slices it has, if it is a stack along one unnamed axis, and otherwise zero."""
        return self.extent[0] if sorted(self.axes) == list("QXY") else 0

    def is_alpha(self, channel: int) -> bool:
        return self.samples == 4 and channel % 4 == 3

    def stacks(self, window: Window) -> Iterator[Position]:
        """The positions of a channel's stacks within `window`. The rows of a scan count as one."""
        dims = [dim for dim in self.series if dim != self.depth]
        dims = [dim for dim in dims if not (self.is_scan and dim == self.frames)]
        for index in itertools.product(*(range(window[d].start, window[d].stop) for d in dims)):
            yield dict(zip(dims, index, strict=True))

    def rows(self, position: Position, window: Window) -> list[Position]:
        """The stacks that are filtered as one, end to end: the rows of a scan, or else just one."""
        if not self.is_scan or (dim := self.frames) is None:
            return [position]
        return [{**position, dim: n} for n in range(window[dim].start, window[dim].stop)]

    def region(self, window: Window) -> Region:
        spans = [slice(0, 1) if dim is None else window[dim] for dim in self.stack]
        return Region(triple(s.start for s in spans), triple(s.stop for s in spans), self.extent)

    def region_in(self, window: Window, image: Window) -> Region:
        """That of `window` if `image` were all there is. Of a scan it covers whole `rows`."""
        box = self.region(window).inside(self.region(image))
        if not self.is_scan or (dim := self.frames) is None:
            return box
        rows = relative(window, image)[dim]
        ends = (rows.start, box.start), (rows.stop, box.stop), (size_of(image)[dim], box.extent)
        return Region(*((n * box.extent[0], y, x) for n, (_, y, x) in ends))

    def window(self, region: Region, others: Window | Position) -> Window:
        """`region` of the stacks at a position, or of those in another window."""
        spans = dict(zip(self.stack, map(slice, region.start, region.stop), strict=True))
        if isinstance(others, tuple):
            return tuple(spans.get(dim, span) for dim, span in enumerate(others))
        return tuple(spans.get(d) or slice(others[d], others[d] + 1) for d in range(len(self.axes)))

    def view(self, block: Array, window: Window, position: Position) -> Array:
        """The (depth, y, x) stack at `position`, in a block that holds `window`."""
        dims = [dim for dim in self.stack if dim is not None]
        index = tuple(
            slice(None) if dim in dims else position[dim] - span.start
            for dim, span in enumerate(window)
        )
        stack = block[index].transpose([sorted(dims).index(dim) for dim in dims])
        return stack if len(dims) == 3 else stack[np.newaxis]

    def named(self, position: Position, region: Region) -> NamedPosition:
        """The indices of `region` in a stack, by the table's columns and y and x."""
        slices, y, x = map(np.arange, region.start, region.stop)
        series = {self.columns[d]: slices if d == self.depth else position[d] for d in self.series}
        return series | {"y": y, "x": x}
