"""A scan with two unnamed axes, such as one of diffraction patterns, folded into one series.

The scan is cut into strips of columns, and the rows of a strip are laid end to end. So a tile of
the series is a patch of the scan, however wide that is.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image.aligned import ValidMask
from ..image.arrays import Doubles, in_memory
from ..image.layout import Layout
from ..image.windows import Window, relative, size_of
from ..noise.channel import Channel
from ..noise.models import Levels
from ..risk.sums import Sum
from .job import Job
from .sampling import Sampler
from .tiles import AxisTiles, SeriesTiles
from .tiling import OverlapTiling, Tiling


@dataclass(frozen=True)
class Fold:
    """The frames at some places of a scan, as a series."""

    whole: Layout
    rows: NDArray[np.intp]  # of each frame
    columns: NDArray[np.intp]

    @classmethod
    def of(cls, whole: Layout, patches: list[Window]) -> "Fold":
        """These windows of the scan one after the other, each row by row."""
        places = [
            np.mgrid[tuple(each[dim] for dim in whole.scan)].reshape(2, -1) for each in patches
        ]
        return cls(whole, *np.hstack(places))

    @classmethod
    def for_sampling(cls, whole: Layout) -> "Fold":
        tiles = SeriesTiles.suiting(whole).by_dimension(whole)
        everything, last = tuple(slice(0, n) for n in whole.shape), whole.scan[1]
        strips = (part for part, _ in tiles[last].touching(everything[last], whole.shape[last]))
        return cls.of(
            whole, [(*everything[:last], each, *everything[last + 1 :]) for each in strips]
        )

    def layout(self, shape: tuple[int, ...]) -> Layout:
        """That of the series, for frames cut from an array of this shape."""
        first, last = self.whole.scan
        sizes = [len(self.rows) if dim == first else n for dim, n in enumerate(shape)]
        axes = self.whole.axes
        return Layout(axes[:last] + axes[last + 1 :], (*sizes[:last], *sizes[last + 1 :]), "QYX")

    def read(self, data: Any, window: Window) -> NDArray[Any]:
        """A window of the series. Each strip that it touches is read in one piece."""
        first, last = self.whole.scan
        rows, columns, parts = self.rows[window[first]], self.columns[window[first]], []
        ends = np.flatnonzero(np.diff(rows) < 0) + 1
        for down, across in zip(np.split(rows, ends), np.split(columns, ends), strict=True):
            box = list(window)
            box[first] = slice(down.min(), down.max() + 1)
            box.insert(last, slice(across.min(), across.max() + 1))
            block = np.broadcast_to(in_memory(data[tuple(box)]), size_of(tuple(box)))
            frames = np.moveaxis(block, (first, last), (0, 1))
            parts.append(frames[down - down.min(), across - across.min()])
        return np.moveaxis(np.concatenate(parts), 0, first)

    def channel(self, channel: Channel) -> Channel:
        """The channel with its noise's levels along both axes as one."""
        noise, places = channel.noise, {"q0": self.rows, "q1": self.columns}
        if any(places.keys() & set(each.axes) for each in noise.maps):
            raise ValueError("With over='QQYX', noise= must be the same map for all of the scan.")
        levels = [each for each in noise.levels if each.axis not in places]
        if own := [each for each in noise.levels if each not in levels]:
            factors = np.prod([each.at(places[each.axis]) for each in own], axis=0).tolist()
            slices = tuple(range(len(factors)))
            levels.append(Levels(axis="q0", length=len(slices), slices=slices, factors=factors))
        return channel.but(noise=noise.but(levels=tuple(levels)))

    def mask(self, mask: ValidMask | None) -> ValidMask | None:
        folded: Any = mask and mask.mask and _Folded(mask.mask, self)
        return mask and replace(mask, mask=folded)

    def sampler(self, data: Any, mask: ValidMask | None) -> Sampler:
        return Sampler(_Folded(data, self), self.layout(self.whole.shape), self.mask(mask))


@dataclass(frozen=True)
class _Folded:
    data: Any
    fold: Fold

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fold.layout(self.fold.whole.shape).shape

    @property
    def dtype(self) -> Any:
        return self.data.dtype

    def __getitem__(self, window: Window) -> NDArray[Any]:
        return self.fold.read(self.data, window)


@dataclass(frozen=True)
class FoldedJob(Job):
    """A job over "QQYX", which runs one over "QYX" on each patch of the scan."""

    @cached_property
    def tiling(self) -> Tiling:
        assert self.tiles is not None
        return OverlapTiling(self.layout, self.tiles)

    def run(self, pixels: NDArray[Any], core: Window, out: NDArray[Any]) -> Doubles:
        assert self.tiles is not None
        (first, last), outer = self.layout.scan, self.tiling.with_halo(core)
        shape, (_, y, x) = list(size_of(core)), self.layout.stack
        shape[y], shape[x] = 1, len(Sum)
        sums, touched = np.zeros(shape), self.tiles.touching(core, self.layout)
        for (rows, tall), (columns, wide) in itertools.product(touched[first], touched[last]):
            patch = tuple({first: tall, last: wide}.get(d, span) for d, span in enumerate(outer))
            fold = Fold.of(self.layout, [patch])
            job = self.plain(
                layout=fold.layout(self.layout.shape),
                channels=tuple(map(fold.channel, self.channels)),
                mask=fold.mask(self.mask),
                tiles=self.tiles.but(series=AxisTiles(longest=len(fold.rows), margin=0)),
            )
            width = wide.stop - wide.start
            run = slice((rows.start - tall.start) * width, (rows.stop - tall.start) * width)
            window = tuple(run if d == first else s for d, s in enumerate(core) if d != last)
            given = np.moveaxis(pixels[relative(patch, outer)], last, first + 1)
            given = given.reshape(size_of(job.tiling.with_halo(window)))
            own = job.run(given, window, series := np.empty(size_of(window), out.dtype))
            here = [slice(None)] * len(core)
            here[first], here[last] = relative((rows, columns), (core[first], core[last]))
            for target, frames in ((out, series), (sums, own)):
                split = frames.reshape(*frames.shape[:first], -1, width, *frames.shape[first + 1 :])
                kept = split.take(
                    range(columns.start - wide.start, columns.stop - wide.start), first + 1
                )
                target[tuple(here)] = np.moveaxis(kept, first + 1, last)
        return sums
