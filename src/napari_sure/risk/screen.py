"""Making a block fit for filters that expect plain noise in every pixel.

Whatever is no measurement is given the look of its neighbours, so that it spreads to none of them.
"""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..image.arrays import Mask
from ..kernels.lanes import Floats, Triple
from ..noise.channel import Channel
from ..noise.models import Level, Tails
from ..noise.spikes import DEFECT, REACH, TAIL, Spikes, spikes
from ..noise.still import RUN, still_runs, still_squares
from ..noise.transforms import Transform

_LARGEST = 1e12  # scaled values are squared and summed in float32
_FILL = 6  # pixels
_PASSES = 2  # the second finds the middle of a cluster of defects


def margin(channel: Channel, is_volume: bool) -> Triple:
    """How far around a pixel the screening looks."""
    if channel.screening is None:
        return int(is_volume), _FILL, _FILL
    side = RUN - 1 + (_FILL + (_PASSES + 1) * REACH + 1) * (1 + channel.noise.mosaic)
    return int(is_volume), side, side


class Screened(NamedTuple):
    scaled: Floats  # with stand-ins for the inert pixels
    stabilised: Floats
    missing: Mask | None  # not finite, masked out, or marked as having no data
    defects: Mask | None
    inert: Mask | None  # those two, and places without noise: they count for nothing


def union(*masks: Mask | None) -> Mask | None:
    present = [mask for mask in masks if mask is not None and mask.any()]
    return reduce(np.logical_or, present) if present else None


def lattices(planes: NDArray[Any], mosaic: bool) -> list[NDArray[Any]]:
    """Views in which neighbours are alike: the whole, or each colour of a mosaic."""
    return [planes[:, y::2, x::2] for y, x in np.ndindex(2, 2)] if mosaic else [planes]


def screened(
    pixels: NDArray[Any],
    extent: Triple,
    channel: Channel,
    level: Level,
    counted: Mask | None,
    is_volume: bool,
) -> Screened:
    noise, rules = channel.noise, channel.screening
    transform = noise.transform(channel.centre)
    scaled, missing = transform.scale(pixels), None if counted is None else union(~counted)
    if pixels.dtype.kind == "f" and not -_LARGEST < scaled.min() <= scaled.max() < _LARGEST:
        np.clip(scaled, -_LARGEST, _LARGEST, out=scaled)
        missing = union(missing, ~np.isfinite(pixels))
    if rules is None:
        _fill(scaled, missing, is_volume, mosaic=False)
        inert = union(missing, still_squares(pixels))
        return Screened(scaled, transform.stabilise(scaled), missing, None, inert)

    blank = union(*(pixels == np.float64(value) for value in rules.blanks))
    if missing is not None:
        scaled[missing] = np.nan  # or their values could make a run with their neighbours'
    dark = (
        math.nan
        if rules.dark is None
        else transform.scale(np.array([rules.dark]).astype(pixels.dtype))[0]
    )
    silent = None if level.rough is None else np.broadcast_to(level.rough == 0, scaled.shape)
    still = union(still_runs(scaled, extent, dark), silent)
    _fill(scaled, unusable := union(missing, blank, still), is_volume, noise.mosaic)
    stabilised, defects = transform.stabilise(scaled), np.zeros(scaled.shape, bool)
    sigma = math.prod((each for each in level[1:] if each is not None), start=level.slices)
    least = float(np.min(sigma, where=sigma > 0, initial=np.inf))
    arrays = scaled, stabilised, np.broadcast_to(sigma, scaled.shape), defects
    for values, even, sigmas, marks in zip(
        *(lattices(a, noise.mosaic) for a in arrays), strict=True
    ):
        _level_spikes(values, even, sigmas, marks, least, transform, noise.tails)
    if noise.tails:
        scaled += np.float32(noise.tails.mean / transform.unit)
    if noise.tails or level.rough is not None:
        stabilised = transform.stabilise(_tempered(scaled, level.rough, noise.mosaic))
    if unusable is not None:
        defects &= ~unusable
    if blank is not None:  # alone, such a value is a pixel stuck at the end of the range
        stuck = blank & (ndimage.uniform_filter(blank.astype(np.float32), (1, 3, 3)) < 2.5 / 9)
        stuck = stuck if missing is None else stuck & ~missing
        defects, missing = defects | stuck, union(missing, blank & ~stuck)
    return Screened(scaled, stabilised, missing, union(defects), union(unusable, defects))


def _level_spikes(
    scaled: Floats,
    stabilised: Floats,
    sigma: Floats,
    defects: Mask,
    least: float,
    transform: Transform,
    tails: Tails | None,
) -> None:
    """Mark the defects and replace them, and cut down the spikes of heavy-tailed noise."""

    def beyond(sigmas: float) -> Spikes:
        found = spikes(scaled, stabilised, sigmas * least)
        height = np.abs(stabilised[found.places] - transform.stabilise(found.limit))
        # Stabilising stretches the dark side, where a model is least sure.
        height = np.minimum(
            height, np.abs(scaled[found.places] - found.limit) / transform.spread(found.limit)
        )
        return found.only(height > sigmas * sigma[found.places])

    for _ in range(_PASSES):
        found = beyond(tails.reach if tails else DEFECT)
        # In texture that is as rough as that, it is one more detail.
        places, _, usual, _ = found.only(np.abs(scaled[found.places] - found.limit) > found.span)
        if not len(usual):
            break
        defects[places], scaled[places], stabilised[places] = (
            True,
            usual,
            transform.stabilise(usual),
        )
    if tails:
        places, limit, *_ = beyond(TAIL)
        allowed = TAIL * sigma[places] * transform.spread(limit)
        scaled[places] = np.clip(scaled[places], limit - allowed, limit + allowed)


def _tempered(scaled: Floats, rough: Floats | None, mosaic: bool) -> Floats:
    """Noisier pixels drawn towards their neighbours, until they are no noisier than those."""
    if rough is None:
        return scaled
    out, trust = scaled.copy(), 1 / np.maximum(rough, 1)
    for values, own in zip(lattices(out, mosaic), lattices(trust, mosaic), strict=True):
        sums, weights = (ndimage.uniform_filter(a, (1, 3, 3)) for a in (values * own**2, own**2))
        values += (1 - own) * (sums / weights - values)
    return out


def _fill(planes: Floats, where: Mask | None, is_volume: bool, mosaic: bool) -> None:
    """Give pixels the look of their nearest neighbours, so that no filter sees an edge."""
    if where is None:
        return
    for values, gaps in zip(lattices(planes, mosaic), lattices(where, mosaic), strict=True):
        values[gaps] = 0
        sums, weights = values, (~gaps).astype(np.float32)
        for axis, radius in enumerate((int(is_volume), _FILL, _FILL)):
            taps = 0.4 ** np.abs(np.arange(-radius, radius + 1))
            sums, weights = (
                ndimage.correlate1d(a, taps, axis, mode="constant") for a in (sums, weights)
            )
        values[gaps] = sums[gaps] / np.maximum(weights[gaps], 1e-20)
