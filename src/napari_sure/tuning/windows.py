"""The sample of a series: a few windows of their full length, judged on a part of their frames."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..engine.cells import Cells
from ..engine.sampling import Sampler, Spot
from ..image.geometry import Region, triple
from ..noise.channel import Channel
from ..risk.observation import Observation
from .trial import Tile

_SIDE = 96
_JUDGED = 150_000  # voxels in each window


def window_tiles(sampler: Sampler, cells: Cells, channels: Mapping[int, Channel]) -> list[Tile]:
    layout = sampler.layout
    sizes = [each[0] for each in cells.chunks(layout)]
    depth = sizes[layout.depth] if layout.is_volume and layout.depth is not None else 1
    side = _SIDE if len(layout.over) == 3 else _SIDE // 2
    tile = triple(map(min, (depth, side, side), layout.extent))
    spots = sampler.spots(tile, 8 * math.prod(tile))
    # The busiest places hold most of the error, and most of what sets the filters apart.
    glimpses = [
        replace(s, region=replace(s.region, stop=(s.region.start[0] + 1, *s.region.stop[1:])))
        for s in spots
    ]
    busy = np.nan_to_num(
        sampler.read(glimpses, next(iter(channels))).astype(float), posinf=0, neginf=0
    )
    order = np.argsort(np.abs(np.diff(busy)).sum(axis=(1, 2, 3)), kind="stable")
    chosen = dict.fromkeys(order[[len(order) * 3 // 8, len(order) * 7 // 8]].tolist())
    return [_tile(sampler, cells, channels, spots[n], sizes) for n in chosen]


def _tile(
    sampler: Sampler,
    cells: Cells,
    channels: Mapping[int, Channel],
    spot: Spot,
    sizes: Sequence[int],
) -> Tile:
    layout, spots = sampler.layout, [spot]
    if (dim := layout.frames) in layout.series and dim is not None:
        first = min(spot.position[dim], layout.shape[dim] - sizes[dim])
        spots = [Spot({**spot.position, dim: first + n}, spot.region) for n in range(sizes[dim])]
    whole = Region.whole(spot.region.shape)
    seen = [
        Observation.of(
            pixels,
            whole,
            channel,
            channel.noise.level_at(layout.named(s.position, s.region)),
            None,
            layout.is_volume,
        )
        for n, channel in channels.items()
        for s, pixels in zip(spots, sampler.read(spots, n), strict=True)
    ]
    levels = [np.full_like(each.level.slices, each.level.slices.mean()) for each in seen]
    depth, height, width = whole.shape
    if dim is None:
        count = min(max(_JUDGED // (height * width), 1), depth)
        part = Region(
            ((depth - count) // 2, 0, 0), ((depth + count) // 2, height, width), whole.extent
        )
        return Tile(seen, levels, part, follows_drift=cells.follows_drift)
    count = min(max(_JUDGED // math.prod(whole.shape), 4), len(seen))
    frames = ((np.arange(count) + 0.5) * len(seen) / count).astype(int).tolist()
    return Tile(seen, levels, frames=frames, follows_drift=cells.follows_drift)
