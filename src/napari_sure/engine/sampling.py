"""Bounded samples of an array, chosen by position alone."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..image.aligned import ValidMask
from ..image.arrays import Array, Sliceable
from ..image.geometry import Region, added, triple
from ..image.layout import Layout, Position
from ..kernels.lanes import Triple
from ..noise.estimators.survey import THIN, Crops, Survey
from .read_groups import read_many

_GOLDEN = (math.sqrt(5) - 1) / 2
_PLACES = 64  # a file is mostly read a slice at a time, so a sample visits few of them
_SURVEY_PIXELS = 2**21
_SURVEY_CROP = 128
_RUN, _SHORT_RUN = 16, 4  # slices
_RUN_CROP = 64


@dataclass(frozen=True)
class Site:
    """Where a crop lies: in which stack, and in which region of it."""

    position: Position
    region: Region

    @property
    def first_slice(self) -> "Site":
        start, stop = self.region.start, self.region.stop
        return replace(self, region=replace(self.region, stop=(start[0] + 1, *stop[1:])))


@dataclass(frozen=True)
class Sampler:
    """Reads crops of an array, at sites that do not depend on how it is stored."""

    data: Sliceable
    layout: Layout
    mask: ValidMask | None = None

    def sites(self, shape: Triple, pixels: int) -> list[Site]:
        """Sites for crops of about so many `pixels` in all, spread over and within the slices."""
        layout, extent = self.layout, self.layout.extent
        crop = triple(map(min, shape, extent))
        grid = [
            np.linspace(0, n - t, -(-n // t)).round().astype(int)
            for n, t in zip(extent, crop, strict=True)
        ]
        choices = {
            d: grid[0] if d == layout.depth else np.arange(layout.shape[d]) for d in layout.series
        }
        wanted, cells = max(pixels // math.prod(crop), 1), len(grid[1]) * len(grid[2])
        most = min(wanted, max(_PLACES // crop[0], 8, wanted // cells))
        places = _spread([len(each) for each in choices.values()], most)
        total = min(wanted, cells * len(places))
        sites: list[Site] = []
        for n, place in enumerate(places):
            position = {dim: int(choices[dim][i]) for dim, i in zip(choices, place, strict=True)}
            first = 0 if layout.depth is None else position.pop(layout.depth)
            each = total * (n + 1) // len(places) - len(sites)
            for k in range(each):
                low, high = k * cells // each, (k + 1) * cells // each
                cell = low + int((0.5 + len(sites) * _GOLDEN) % 1 * (high - low))
                row, column = divmod(cell, len(grid[2]))
                start = first, int(grid[1][row]), int(grid[2][column])
                sites.append(Site(position, Region(start, added(start, crop), extent)))
        return sites

    def read(self, sites: list[Site], channel: int) -> Array:
        """The crops as (site, depth, y, x), in the array's own type, or with NaN where masked."""
        positions = [{**site.position, **self.layout.channels[channel]} for site in sites]
        windows = [self.layout.window(s.region, p) for s, p in zip(sites, positions, strict=True)]
        blocks = read_many(self.data, windows)
        if self.mask is not None:
            kind = np.promote_types(self.data.dtype, np.float32)
            blocks = [
                np.where(self.mask.at(window, np.asarray(block)), np.asarray(block, kind), np.nan)
                for block, window in zip(blocks, windows, strict=True)
            ]
        places = zip(blocks, windows, positions, strict=True)
        return np.array([self.layout.view(np.asarray(b), w, p) for b, w, p in places])

    def _survey_sites(self, pixels: int) -> list[Site]:
        _, height, width = self.layout.extent
        slices = math.prod(self.layout.shape[dim] for dim in self.layout.series)
        if min(slices, _PLACES) * height * width <= pixels:
            return self.sites((1, height, width), pixels)
        rows = min(height, _SURVEY_CROP)
        return self.sites((1, rows, _SURVEY_CROP**2 // rows), pixels)

    def middle(self, slices: int, side: int) -> Site:
        """The site of so many consecutive slices and pixels, at most, from the very middle."""
        layout, extent = self.layout, self.layout.extent
        shape = triple(map(min, (slices, side, side), extent))
        start = triple((n - size) // 2 for n, size in zip(extent, shape, strict=True))
        position = {dim: layout.shape[dim] // 2 for dim in layout.series if dim != layout.depth}
        return Site(position, Region(start, added(start, shape), extent))

    def glance(self, channel: int) -> Array:
        """Enough pixels to tell a channel's range."""
        return self.read(self._survey_sites(_SURVEY_PIXELS // 4), channel)

    @property
    def lengths(self) -> dict[str, int]:
        """Of y, x and each axis along which a channel has several slices."""
        layout = self.layout
        series = {layout.columns[d]: layout.shape[d] for d in layout.series if layout.shape[d] > 1}
        return series | {"y": layout.extent[1], "x": layout.extent[2]}

    def survey(self, channel: int) -> Survey:
        """The sample from which a channel's noise is estimated."""
        layout = self.layout
        if kymographs := self._kymographs(channel):
            return kymographs
        lengths, series = self.lengths, [dim for dim in layout.series if layout.shape[dim] > 1]
        if not series:
            return Survey(self.crops(self._survey_sites(_SURVEY_PIXELS), channel), lengths)
        # Time repeats a scene best, and depth least.
        first, *others = sorted(
            series,
            key=lambda dim: (layout.shape[dim] < _SHORT_RUN, "TQZ".find(layout.axes[dim]) % 4),
        )
        along = self._along(first)
        crops = along.crops(along.runs(_RUN, _SURVEY_PIXELS), channel)
        pairs = (self._along(d).twice(first, channel) for d in others if layout.axes[d] in "TZ")
        return Survey(crops, lengths, tuple(pairs), partial(self._movie, channel))

    def _kymographs(self, channel: int) -> Survey | None:
        """Slices that are too thin to show their noise, side by side along the longest axis."""
        layout, (_, height, width) = self.layout, self.layout.extent
        dims = layout.series or [d for d, axis in enumerate(layout.axes) if axis == "C"]
        dim = max(dims, key=layout.shape.__getitem__, default=None)
        if min(height, width) >= THIN or dim is None or layout.shape[dim] < 2 * THIN:
            return None
        if not layout.series and height * width >= THIN**2:  # enough for each channel by itself
            return None
        along = self._along(dim)
        site = along.middle(
            _SURVEY_PIXELS // min(height * width, THIN * _SURVEY_CROP), 8 * _SURVEY_CROP
        )
        frames = along.read([site], channel)[0]
        return Survey.of_kymographs(frames)

    def runs(self, slices: int, pixels: int) -> list[Site]:
        """Sites for crops of so many consecutive slices."""
        depth, rows, columns = self.layout.extent
        if rows * columns > _SURVEY_CROP**2:
            side = _RUN_CROP if min(depth, slices) > _SHORT_RUN else _SURVEY_CROP
            rows, columns = min(rows, side), side**2 // min(rows, side)
        return self.sites((slices, rows, columns), pixels)

    def twice(self, dim: int, channel: int) -> tuple[Crops, Crops]:
        """Short runs, and the same one step further along another dimension."""
        sites = self.runs(_SHORT_RUN, _SURVEY_PIXELS // 8)
        beside = [
            Site({**each.position, dim: abs(each.position[dim] - 1)}, each.region) for each in sites
        ]
        return self.crops(sites, channel), self.crops(beside, channel)

    def crops(self, sites: list[Site], channel: int) -> Crops:
        places = [self.layout.named(site.position, site.region) for site in sites]
        corners = {name: np.array([np.ravel(p[name])[0] for p in places]) for name in places[0]}
        axis = "" if self.layout.depth is None else self.layout.columns[self.layout.depth]
        return Crops(self.read(sites, channel), corners, axis)

    def _along(self, dim: int) -> "Sampler":
        """A sampler that has this dimension as the depth of its stacks."""
        return replace(self, layout=replace(self.layout, along=dim))

    def _along_axis(self, axis: str) -> "Sampler":
        return self._along(next(dim for dim, name in self.layout.columns.items() if name == axis))

    def _movie(self, channel: int, axis: str, frames: int, rows: slice, columns: slice) -> Array:
        """Consecutive frames from the middle of the series along `axis`."""
        layout = self.layout
        along = self._along_axis(axis)
        extent = along.layout.extent
        first = (extent[0] - frames) // 2
        box = Region(
            (first, rows.start, columns.start), (first + frames, rows.stop, columns.stop), extent
        )
        return along.read([Site({d: layout.shape[d] // 2 for d in layout.series}, box)], channel)[0]


def _spread(lengths: list[int], count: int) -> list[tuple[int, ...]]:
    """At most `count` indices of a grid, which cover each of its axes evenly from end to end."""
    if math.prod(lengths) <= count:
        return list(np.ndindex(*lengths))
    columns = []
    for axis, length in enumerate(lengths):
        even = (
            np.linspace(0, length - 1, count).round().astype(int)
            if count > 1
            else np.array([length // 2])
        )
        columns.append(even[np.argsort(np.arange(count) * (axis * _GOLDEN) % 1, kind="stable")])
    return sorted(set(zip(*(column.tolist() for column in columns), strict=True)))
