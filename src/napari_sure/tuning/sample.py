"""The sample on which filters are tuned: a few crops, from the image's quiet and busy places."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..engine.sampling import Sampler, Site
from ..engine.tiles import SeriesTiles
from ..image.geometry import Field, Region, triple
from ..image.layout import Layout
from ..kernels.lanes import Floats, Triple
from ..noise.channel import Channel
from ..noise.models import Level
from ..risk.observation import Observation, SureTerms
from ..risk.probe import Response
from ..stages.bases.method import Method

_SERIES_SIDES, _SIDE_IN_VOLUMES = (64, 96), 48  # of a crop of a series, in pixels
_SERIES_OFFERED = 8  # crops
# The busier places hold most of the error, and most of what sets the filters apart.
BUSY_QUANTILES = np.array([3, 7]) / 8
_SERIES_SCORED = 150_000  # voxels in each crop


@dataclass(frozen=True)
class Crop:
    """A part of the sample, which is filtered as an image of its own.

    It has one stack, or a stack for each colour or frame. SURE is summed over `region` of the
    `scored` stacks.
    """

    stacks: Sequence[Observation]
    levels: Sequence[Floats]  # of the noise in each stack's slices
    region: Region
    scored: Sequence[int]

    @classmethod
    def whole(cls, stacks: Sequence[Observation], mixes_slices: bool) -> "Crop":
        """One that is scored everywhere. Slices that a filter mixes share their mean level."""
        levels = [each.level.slices for each in stacks]
        if mixes_slices:
            levels = [np.full_like(level, level.mean()) for level in levels]
        return cls(stacks, levels, stacks[0].region, range(len(stacks)))

    @cached_property
    def stabilised(self) -> list[Field]:
        pairs = zip(self.stacks, self.levels, strict=True)
        return [stack.stabilised(level) for stack, level in pairs]

    @property
    def size(self) -> int:
        return math.prod(self.region.shape) * len(self.scored)

    def sure_terms(self, stack: int, response: Response) -> SureTerms:
        return self.stacks[stack].sure_terms(response, self.levels[stack], self.region)


def image_crops(
    sampler: Sampler, channels: Mapping[int, Channel], method: Method, pixels: int, parts: int
) -> list[Crop]:
    """Crops of about so many `pixels` in all, as quiet and as busy as the image is.

    Flat ones are stacked into so many `parts`, so that a kernel takes many in one call.
    """
    layout = sampler.layout
    sites = sampler.sites(_crop_shape(layout, method), method.shortlist * pixels)
    read = {n: sampler.read(sites, n) for n in channels}
    first = next(iter(read.values()))
    ranked = by_activity(first[..., ::3, ::3].reshape(len(first), -1))
    count = min(max(pixels // first[0].size, 1), len(ranked))
    chosen = ranked[((np.arange(count) + 0.5) * len(ranked) / count).astype(int)]
    parts = count if layout.is_volume else min(parts, count)
    crops = []
    for group in (chosen[n::parts] for n in range(parts)):
        own = [sites[n] for n in group]
        stacks = [_observed(read[n][group], own, each, layout) for n, each in channels.items()]
        crops.append(Crop.whole(stacks, layout.is_volume))
    return crops


def series_crops(
    sampler: Sampler, channels: Mapping[int, Channel], tiles: SeriesTiles
) -> list[Crop]:
    """Two crops that are as long as a tile of the series, and are scored on some frames."""
    layout = sampler.layout
    sizes = [each[0] for each in tiles.chunks(layout)]
    depth = sizes[layout.depth] if layout.is_volume and layout.depth is not None else 1
    # A long movie is filtered far beyond the frames that are scored, so its crop is narrower.
    side = int(np.clip(math.isqrt(_SERIES_SCORED // depth), *_SERIES_SIDES))
    side = side if len(layout.over) == 3 else _SIDE_IN_VOLUMES
    shape = triple(map(min, (depth, side, side), layout.extent))
    sites = sampler.sites(shape, _SERIES_OFFERED * math.prod(shape))
    ranked = by_activity(sampler.read([each.first_slice for each in sites], next(iter(channels))))
    chosen = dict.fromkeys(ranked[(BUSY_QUANTILES * len(ranked)).astype(int)].tolist())
    return [_series_crop(sampler, channels, sites[n], sizes) for n in chosen]


def _series_crop(
    sampler: Sampler, channels: Mapping[int, Channel], site: Site, sizes: Sequence[int]
) -> Crop:
    layout, sites = sampler.layout, [site]
    if (dim := layout.frames) is not None and dim in layout.series:
        first = min(site.position[dim], layout.shape[dim] - sizes[dim])
        sites = [Site({**site.position, dim: first + n}, site.region) for n in range(sizes[dim])]
    stacks = [
        _observed(pixels[None], [frame], channel, layout)
        for n, channel in channels.items()
        for frame, pixels in zip(sites, sampler.read(sites, n), strict=True)
    ]
    crop = Crop.whole(stacks, mixes_slices=True)
    depth, height, width = shape = site.region.shape
    if dim is None:  # the frames are the slices of one stack
        count = min(max(_SERIES_SCORED // (height * width), 1), depth)
        middle = Region(((depth - count) // 2, 0, 0), ((depth + count) // 2, height, width), shape)
        return replace(crop, region=middle)
    count = min(max(_SERIES_SCORED // math.prod(shape), 4), len(stacks))
    return replace(
        crop, scored=((np.arange(count) + 0.5) * len(stacks) / count).astype(int).tolist()
    )


def _crop_shape(layout: Layout, method: Method) -> Triple:
    (depth, height, width), side = layout.extent, method.crop_side
    depth = depth if layout.is_volume else 1
    if depth * height * width <= method.sample_size // 2:
        return depth, height, width
    if layout.is_volume:
        depth = min(depth, 12)
        side = 16 * round(side * math.sqrt(2 / depth) / 16)
    rows = min(height, side)
    return depth, rows, side**2 // rows


def by_activity(crops: NDArray[Any]) -> NDArray[np.intp]:
    """The indices of the crops from the quietest to the busiest, without any that are blank."""
    steps = np.abs(np.diff(np.where(np.isfinite(crops), crops.astype(float), np.nan)))
    activity = np.nan_to_num(steps).reshape(len(crops), -1).sum(axis=1)
    order = np.argsort(activity, kind="stable")
    return order[activity[order] > 0] if activity.any() else order


def _observed(
    crops: NDArray[Any], sites: Sequence[Site], channel: Channel, layout: Layout
) -> Observation:
    """The `crops` as one stack, one on top of the other, each with the noise level of its site."""
    levels = [channel.noise.level_at(layout.named(each.position, each.region)) for each in sites]

    def stacked(factors: Sequence[Any]) -> Any:
        if factors[0] is None:
            return None
        shape = crops.shape[1], *np.shape(factors[0])[1:]
        return np.concatenate([np.broadcast_to(each, shape) for each in factors])

    stack, level = np.concatenate(crops), Level(*map(stacked, zip(*levels, strict=True)))
    return Observation.of(stack, Region.whole(stack.shape), channel, level, None, layout.is_volume)
