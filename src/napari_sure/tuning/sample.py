"""The sample on which filters are tuned: a few crops, from the image's quiet and busy places."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..engine.sampling import Sampler, Site
from ..engine.tiles import SeriesTiles
from ..image.arrays import Array, Indices
from ..image.geometry import Region, triple
from ..image.layout import Layout
from ..image.windows import whole
from ..kernels.lanes import Triple
from ..methods.base.method import Method
from ..methods.base.tuner import Crop
from ..noise.channel import Channel
from ..risk.observation import Observation

_SERIES_SIDES, _SIDE_IN_VOLUMES = (64, 96), 48  # of a crop of a series, in pixels
_SERIES_OFFERED = 8  # crops
# The busier places hold most of the error, and most of what sets the filters apart.
BUSY_QUANTILES = np.array([3, 7]) / 8
_SERIES_SCORED = 150_000  # voxels in each crop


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
    length = depth * len(layout.rows({}, whole(sizes)))
    side = int(np.clip(math.isqrt(_SERIES_SCORED // length), *_SERIES_SIDES))
    side = _SIDE_IN_VOLUMES if layout.over.has_volumes else side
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
    frames = [slice(None)] if layout.is_scan else [slice(n, n + 1) for n in range(len(sites))]
    read = ((sampler.read(sites, n), channel) for n, channel in channels.items())
    stacks = [_observed(pixels[f], sites[f], each, layout) for pixels, each in read for f in frames]
    crop = Crop.whole(stacks, mixes_slices=True)
    depth, height, width = shape = crop.region.shape
    if not layout.over.has_frames:  # the frames are the slices of one stack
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


def by_activity(crops: Array) -> Indices:
    """The indices of the crops from the quietest to the busiest, without any that are blank."""
    steps = np.abs(np.diff(np.where(np.isfinite(crops), crops.astype(float), np.nan)))
    activity = np.nan_to_num(steps).reshape(len(crops), -1).sum(axis=1)
    order = np.argsort(activity, kind="stable")
    return order[activity[order] > 0] if activity.any() else order


def _observed(crops: Array, sites: Sequence[Site], channel: Channel, layout: Layout) -> Observation:
    """The `crops` as one stack, one on top of the other, each with the noise level of its site."""
    places = [layout.named(each.position, each.region) for each in sites]
    stack, level = np.concatenate(crops), channel.noise.level_in(places, crops.shape[1])
    return Observation.of(stack, Region.whole(stack.shape), channel, level, None, layout.is_volume)
