"""Denoising one block: pixels with their halo go in, and pixels and the sums of SURE come out."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..image.aligned import ValidMask
from ..image.arrays import Array, Doubles
from ..image.geometry import Region, Voxel, added, widest
from ..image.layout import Layout, Position
from ..image.windows import Window, relative, size_of
from ..kernels.lanes import Floats, Triple
from ..noise.channel import Channel
from ..risk.bounds import Bounds
from ..risk.defects import with_steady_defects
from ..risk.fine_band import HALO
from ..risk.observation import Observation
from ..risk.sums import Sum, slice_sums
from ..stages.stage import NO_HALO, Setting
from .block import Block
from .channel_filter import ChannelFilter
from .chunks import sub_block_size
from .tiles import SeriesTiles
from .tiling import HaloTiling, OverlapTiling, SubBlock

_LEVEL_STEP = 0.2  # in the log of the noise's standard deviation


def setting_for(
    channels: Sequence[Channel], layout: Layout, voxel: Voxel, tiles: SeriesTiles | None
) -> Setting:
    """The setting for channels that are filtered together.

    Colours take the noise correlation of the first, and a series of channels its median.
    """
    correlations = [each.noise.correlation_over(layout.over.depth) for each in channels]
    median = sorted(correlations, key=lambda each: each.area)[len(channels) // 2]
    correlation = median if layout.over.mixes_channels else correlations[0]
    return Setting(voxel, correlation, corrects_motion=bool(tiles and tiles.follows_drift))


@dataclass(frozen=True)
class Job:
    """A recipe, made ready for an image of one layout."""

    layout: Layout
    voxel: Voxel
    channels: tuple[Channel, ...]
    filters: tuple[ChannelFilter, ...]  # a channel with no noise has none
    peak: float  # the range of intensities that PSNR refers to
    tiles: SeriesTiles | None = None
    mask: ValidMask | None = None
    repairs: bool = False  # whether defects take the result's value
    writes: Literal["image", "errors", "flaws"] = "image"
    """In place of the image it can write each pixel's term of SURE, or its `Flaw`."""

    @cached_property
    def tiling(self) -> HaloTiling | OverlapTiling:
        if self.tiles:
            return OverlapTiling(self.layout, self.tiles)
        halo = widest(NO_HALO, *map(self._halo, self.filters))
        costs = (method.cost(self.voxel) for each in self.filters for method in each.filters)
        size = sub_block_size(halo, max(costs, default=0))
        is_probed = self.writes != "flaws" and all(each.is_probed for each in self.filters)
        return HaloTiling(self.layout, halo, size, is_probed)

    @cached_property
    def settings(self) -> list[Setting]:
        """One for each of the `filters`."""
        groups = ([self.channels[n] for n in each.channels] for each in self.filters)
        return [setting_for(each, self.layout, self.voxel, self.tiles) for each in groups]

    def _halo(self, channel_filter: ChannelFilter) -> Triple:
        """The halo of the filter or of the readout, and around it that of the bad-pixel rules."""
        rules = (self.channels[n].halo(self.voxel.is_volume) for n in channel_filter.channels)
        if self.writes == "flaws":
            return widest(*rules)
        halo, last = channel_filter.halo(self.voxel), channel_filter.last_stage(self.voxel)
        halo = added(halo, last.halo(self.voxel)) if last else halo
        return added(widest(halo, HALO), widest(*rules))

    def with_halo(self, core: Window) -> Window:
        """All that must be read to compute `core`."""
        return self.tiling.with_halo(core)

    def run(self, pixels: Array, core: Window, out: Array) -> Doubles:
        """Fill `out` with `core`, from `pixels` that hold its halo too. Returns `Block.sums`."""
        window, shape, (_, y, x) = self.with_halo(core), list(size_of(core)), self.layout.stack
        shape[y], shape[x] = 1, len(Sum)
        valid = None if self.mask is None else self.mask.at(window, pixels)
        block = Block(self.layout, window, core, pixels, valid, out, np.zeros(shape))
        filtered = {n for each in self.filters for n in each.channels}
        for n, position in enumerate(self.layout.channels):
            if n not in filtered and _holds(core, position):
                own = tuple(
                    slice(position[d], position[d] + 1) if d in position else span
                    for d, span in enumerate(core)
                )
                out[relative(own, core)] = (
                    pixels[relative(own, window)] if self.writes == "image" else 0
                )
        for channel_filter, setting in zip(self.filters, self.settings, strict=True):
            for part in self.tiling.sub_blocks(core, self._halo(channel_filter)):
                self._denoise(block, part, channel_filter, setting)
        return block.sums

    def _stacks(self, window: Window, channels: Sequence[int]) -> list[tuple[Channel, Position]]:
        """Each stack of these channels that lies in `window`, with its position."""
        return [
            (self.channels[n], {**stack, **self.layout.channels[n]})
            for stack in self.layout.stacks(window)
            for n in channels
            if _holds(window, self.layout.channels[n])
        ]

    def _denoise(
        self, block: Block, part: SubBlock, channel_filter: ChannelFilter, setting: Setting
    ) -> None:
        stacks = self._stacks(part.window, channel_filter.channels)
        # The other frames of a series only lend their pixels, and belong to the next tile.
        wanted = [n for n, (_, position) in enumerate(stacks) if _holds(part.core, position)]
        if not wanted:
            return
        region = self.layout.region_in(part.core, part.image)
        reach = region.extent if self.tiles else channel_filter.halo(self.voxel)
        bounds = Bounds(reach, self.peak)  # a filter along a series draws on its whole tile
        seen = [self._observed(block, part, *each, bounds) for each in stacks]
        if self.tiles and not self.layout.over.mixes_channels:
            seen = with_steady_defects(seen, self.voxel.depth_is_series)
        outs = np.empty((len(wanted), *region.shape), block.out.dtype)
        sums = np.zeros((len(wanted), region.shape[0], len(Sum)))
        if self.writes == "flaws":
            outs[...] = [seen[n].flaws(region) for n in wanted]
        for slab, levels in (
            () if self.writes == "flaws" else _slabs(seen, region, self.voxel.is_volume)
        ):
            here, found = (
                slab.within(region),
                channel_filter.run(seen, levels, slab, setting, wanted),
            )
            for k, (n, terms) in enumerate(zip(wanted, found, strict=True)):
                sums[k, here[0]] = slice_sums(seen[n], terms, slab, setting.correlation)
                if self.writes == "errors":
                    outs[k][here] = terms.errors * seen[n].transform.unit ** 2
                else:
                    seen[n].write(terms.restored, slab, outs[k][here], self.repairs)
        for k, n in enumerate(wanted):
            block.put(stacks[n][1], part, outs[k], sums[k])

    def _observed(
        self, block: Block, part: SubBlock, channel: Channel, position: Position, bounds: Bounds
    ) -> Observation:
        layout, box = self.layout, self.layout.region(part.window)
        places = [layout.named(each, box) for each in layout.rows(position, part.window)]
        pixels = block.stack(block.pixels, position, part.window)
        valid = None if block.valid is None else block.stack(block.valid, position, part.window)
        region, level = (
            layout.region_in(part.window, part.image),
            channel.noise.level_in(places, box.shape[0]),
        )
        return Observation.of(pixels, region, channel, level, valid, self.voxel.is_volume, bounds)


def _holds(window: Window, position: Position) -> bool:
    return all(window[dim].start <= index < window[dim].stop for dim, index in position.items())


def _slabs(
    seen: Sequence[Observation], region: Region, is_volume: bool
) -> Iterator[tuple[Region, list[Floats]]]:
    """Parts of `region`, each with the noise level per stack by which to divide its input.

    Slices that are mixed must share one divisor, or their scenes would no longer match. So a volume
    is filtered in slabs within which the level hardly changes.
    """
    levels = [np.broadcast_to(each.level.slices, (len(each.pixels), 1, 1)) for each in seen]
    if not is_volume or not any(each.noise.levels for each in seen):
        yield region, levels
        return
    own = region.within(seen[0].region)[0]
    steps = np.round(np.log(np.array(levels)[:, own, 0, 0]) / _LEVEL_STEP)
    start = region.start[0]
    for step, run in itertools.groupby(map(tuple, steps.T)):
        stop = start + len(list(run))
        slab = Region((start, *region.start[1:]), (stop, *region.stop[1:]), region.extent)
        yield slab, [np.full_like(levels[0], np.exp(each * _LEVEL_STEP)) for each in step]
        start = stop
