"""A scan with two unnamed axes, such as one of diffraction patterns, folded into one series."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image.aligned import ValidMask
from ..image.arrays import Doubles, in_memory
from ..image.layout import Layout
from ..image.windows import Chunks, Window, lengths, relative, size_of
from ..noise.channel import Channel
from ..noise.models import Levels
from .job import Job
from .sampling import Sampler
from .tiling import Tiling


@dataclass(frozen=True)
class Fold:
    """The rows of the scan, which lie along its first Q, end to end."""

    whole: Layout

    @cached_property
    def _dims(self) -> tuple[int, int]:
        return self.whole.axes.index("Q"), self.whole.axes.rindex("Q")

    @cached_property
    def width(self) -> int:
        return self.whole.shape[self._dims[1]]

    @cached_property
    def layout(self) -> Layout:
        """That of the folded array."""
        axes, last = self.whole.axes, self._dims[1]
        shape = size_of(self.window(tuple(slice(0, n) for n in self.whole.shape)))
        return Layout(axes[:last] + axes[last + 1 :], shape, "QYX")

    def window(self, window: Window) -> Window:
        """The run of the series from the first to the last frame in a window of the scan."""
        rows, columns = (window[dim] for dim in self._dims)
        run = slice(
            rows.start * self.width + columns.start, (rows.stop - 1) * self.width + columns.stop
        )
        spans = (run if dim == self._dims[0] else span for dim, span in enumerate(window))
        return tuple(span for dim, span in enumerate(spans) if dim != self._dims[1])

    def covering(self, folded: Window) -> Window:
        """The least window of the scan that holds a window of the series."""
        (first, last), spans = self._dims, list(folded)
        top, left = divmod(folded[first].start, self.width)
        bottom, right = divmod(folded[first].stop - 1, self.width)
        spans[first] = slice(top, bottom + 1)
        spans.insert(last, slice(left, right + 1) if top == bottom else slice(0, self.width))
        return tuple(spans)

    def taken(self, block: NDArray[Any], window: Window, folded: Window) -> NDArray[Any]:
        """A window of the series, from a block that holds `window` of the scan."""
        (first, last), cover = self._dims, self.covering(folded)
        part = np.broadcast_to(block, size_of(window))[relative(cover, window)]
        series = np.moveaxis(part, last, first + 1).reshape(size_of(self.window(cover)))
        return series[relative(folded, self.window(cover))]

    def unfolded(self, series: NDArray[Any], window: Window) -> NDArray[Any]:
        """A window of the scan, from its run of the series."""
        (first, last), size = self._dims, size_of(window)
        frames = np.add.outer(self.width * np.arange(size[first]), np.arange(size[last]))
        return np.moveaxis(series.take(frames, first), first + 1, last)

    def channel(self, channel: Channel) -> Channel:
        """The channel with its noise's levels along both axes as one."""
        noise, length = channel.noise, self.layout.extent[0]
        if any({"q0", "q1"} & set(each.axes) for each in noise.maps):
            raise ValueError("With over='QQYX', noise= must be the same map for all of the scan.")
        levels = [each for each in noise.levels if each.axis not in ("q0", "q1")]
        if own := [each for each in noise.levels if each not in levels]:
            places = dict(zip(("q0", "q1"), np.divmod(np.arange(length), self.width), strict=True))
            factors = np.prod([each.at(places[each.axis]) for each in own], axis=0).tolist()
            slices = tuple(range(length))
            levels.append(Levels(axis="q0", length=length, slices=slices, factors=factors))
        return channel.but(noise=noise.but(levels=tuple(levels)))

    def mask(self, mask: ValidMask | None) -> ValidMask | None:
        folded: Any = mask and mask.mask and _Folded(mask.mask, self)
        return mask and replace(mask, mask=folded)

    def sampler(self, data: Any, mask: ValidMask | None) -> Sampler:
        return Sampler(_Folded(data, self), self.layout, self.mask(mask))


@dataclass(frozen=True)
class _Folded:
    data: Any
    fold: Fold

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fold.layout.shape

    @property
    def dtype(self) -> Any:
        return self.data.dtype

    def __getitem__(self, folded: Window) -> NDArray[Any]:
        window = self.fold.covering(folded)
        return self.fold.taken(in_memory(self.data[window]), window, folded)


@dataclass(frozen=True)
class _FoldedTiling:
    series: Tiling
    fold: Fold

    def chunks(self, data: Any, streaming: bool, threads: int) -> Chunks:
        """Whole rows of the scan, about as many as a tile has frames."""
        whole, sizes = self.fold.whole, list(self.series.chunks(data, streaming, threads))
        first, last = whole.axes.index("Q"), whole.axes.rindex("Q")
        sizes[first] = lengths(whole.shape[first], -(-sizes[first][0] // self.fold.width))
        sizes.insert(last, (self.fold.width,))
        return tuple(sizes)

    def with_halo(self, core: Window) -> Window:
        return self.fold.covering(self.series.with_halo(self.fold.window(core)))

    def split(self, core: Window, threads: int) -> list[Window]:
        return [core]


@dataclass(frozen=True)
class FoldedJob(Job):
    """A job over "QQYX", which runs one over "QYX" on the folded scan."""

    @cached_property
    def _fold(self) -> Fold:
        return Fold(self.layout)

    @cached_property
    def _series(self) -> Job:
        fold = self._fold
        channels = tuple(map(fold.channel, self.channels))
        return self.plain(layout=fold.layout, channels=channels, mask=fold.mask(self.mask))

    @cached_property
    def tiling(self) -> Tiling:
        return _FoldedTiling(self._series.tiling, self._fold)

    def run(self, pixels: NDArray[Any], core: Window, out: NDArray[Any]) -> Doubles:
        fold, job = self._fold, self._series
        run = fold.window(core)
        given = fold.taken(pixels, self.tiling.with_halo(core), job.tiling.with_halo(run))
        sums = job.run(given, run, series := np.empty(size_of(run), out.dtype))
        out[...] = fold.unfolded(series, core)
        return fold.unfolded(sums, core)
