"""Finding the pixels that are no measurement: masked, missing, constant or defective.

Each is given the mean of its neighbours, so that the filters see plain noise everywhere and no bad
value spreads.
"""

import math
from functools import reduce
from typing import Annotated, NamedTuple

import numpy as np
import pydantic
from scipy import ndimage

from ..frozen import Frozen
from ..image.arrays import Array, Mask
from ..kernels.lanes import Floats, Triple
from .constant_regions import RUN, constant_runs
from .models import ChannelNoise, Level, Tails
from .scars import HALO as SCAR_HALO
from .scars import NoisyStack, scars
from .spikes import DEFECT, SPIKE_RADIUS, TAIL, Spikes, spikes
from .transforms import Transform

_LARGEST = 1e12  # scaled values are squared and summed in float32
FILL_RADIUS = 6  # pixels
_SCAR_DECAY = 0.15  # of a neighbour's weight, per pixel: a scar is thin, and its stand-in is kept
_PASSES = 2  # the second finds the middle of a cluster of defects


class Prepared(NamedTuple):
    """A stack that is ready to filter. A mask is None if it would be empty."""

    scaled: Floats  # with stand-ins for the excluded pixels
    stabilised: Floats
    missing: Mask | None = None  # not finite, masked out, or marked as having no data
    defects: Mask | None = None
    excluded: Mask | None = None  # those two and constant regions, which enter no statistic


class Scaled(NamedTuple):
    """A stack in float32 and in scaled units, before any bad pixel is replaced."""

    pixels: Array  # as they were given
    values: Floats
    missing: Mask | None  # not finite, or masked out
    transform: Transform

    @classmethod
    def of(cls, pixels: Array, valid: Mask | None, transform: Transform) -> "Scaled":
        values, missing = transform.scale(pixels), None if valid is None else union(~valid)
        if pixels.dtype.kind == "f" and not -_LARGEST < values.min() <= values.max() < _LARGEST:
            np.clip(values, -_LARGEST, _LARGEST, out=values)
            missing = union(missing, ~np.isfinite(pixels))
        return cls(pixels, values, missing, transform)


class BadPixelRules(Frozen):
    """How to tell a channel's bad pixels. A recipe stores this as `screening`."""

    blanks: tuple[float, ...] = ()  # values that stand for "no data"
    dark: float | None = None  # the value of no counts, whose runs arise by chance and are no mask
    finds_scars: bool = False  # whether lines and clusters can be defects too
    sharpness: Annotated[float, pydantic.Field(ge=1)] = 1.0
    """The size of the image's finest detail, in sigmas. A defect must stand out from that too."""

    def halo(self, noise: ChannelNoise, is_volume: bool) -> Triple:
        around = FILL_RADIUS + (_PASSES + 1) * SPIKE_RADIUS + 1
        around += 2 * (SCAR_HALO + FILL_RADIUS) * self.finds_scars
        side = RUN - 1 + around * (1 + noise.mosaic)
        return int(is_volume), side, side

    def prepared(
        self, stack: Scaled, extent: Triple, noise: ChannelNoise, level: Level, is_volume: bool
    ) -> Prepared:
        """`stack` is a part of an image of shape `extent`. Its values are changed in place."""
        pixels, scaled, missing, transform = stack
        blank = union(*(pixels == np.float64(value) for value in self.blanks))
        sigma = level.product
        scarred = scars_of(stack, noise, sigma) if self.finds_scars else None
        unusable = union(missing, blank, self._constant(stack, extent, level))
        fill(scaled, unusable, is_volume, noise.mosaic)
        if scarred is not None:  # a dead line is a defect, even if it is constant or a blank
            fill(scaled, scarred, is_volume=False, mosaic=noise.mosaic, decay=_SCAR_DECAY)
            unusable, blank = (
                each if each is None else each & ~scarred for each in (unusable, blank)
            )
        stabilised = transform.stabilise(scaled)
        defects = np.zeros(scaled.shape, bool) if scarred is None else scarred
        least = float(np.min(sigma, where=sigma > 0, initial=np.inf))
        reach = noise.tails.reach if noise.tails else DEFECT * self.sharpness
        arrays = scaled, stabilised, np.broadcast_to(sigma, scaled.shape), defects
        for views in zip(*(_lattices(each, noise.mosaic) for each in arrays), strict=True):
            values, even, sigmas, found = views
            _level_spikes(values, even, sigmas, found, least, transform, noise.tails, reach)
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
        return Prepared(scaled, stabilised, missing, union(defects), union(unusable, defects))

    def _constant(self, stack: Scaled, extent: Triple, level: Level) -> Mask | None:
        """The pixels with no noise: runs of one value, and those where its map is zero."""
        pixels, scaled, missing, transform = stack
        if missing is not None:
            scaled[missing] = np.nan  # or their values could make a run with their neighbours'
        dark = math.nan
        if self.dark is not None:
            dark = transform.scale(np.array([self.dark]).astype(pixels.dtype))[0]
        silent = None if level.rough is None else np.broadcast_to(level.rough == 0, scaled.shape)
        return union(constant_runs(scaled, extent, dark), silent)


def scars_of(stack: Scaled, noise: ChannelNoise, sigma: Floats, twice: bool = True) -> Mask | None:
    """The stack's dashes, dead lines and hits. `sigma` is the factor on its noise."""
    values, found = stack.values.copy(), np.zeros(stack.values.shape, bool)
    fill(values, stack.missing, is_volume=False, mosaic=noise.mosaic)
    levels = np.broadcast_to(np.where(sigma > 0, sigma, np.float32(1e6)), values.shape)
    views = zip(*(_lattices(each, noise.mosaic) for each in (values, levels, found)), strict=True)
    for own, level, out in views:
        lattice = NoisyStack(own, level, stack.transform, noise.correlation_over())
        out[...] = scars(lattice)
        if twice and out.any():  # one scar can hide another beside it
            fill(own, out, is_volume=False, mosaic=False, decay=_SCAR_DECAY)
            out |= scars(lattice)
    return union(found if stack.missing is None else found & ~stack.missing)


def union(*masks: Mask | None) -> Mask | None:
    """The pixels that are in any of the masks, or None if there are none."""
    present = [mask for mask in masks if mask is not None and mask.any()]
    return reduce(np.logical_or, present) if present else None


def _lattices(planes: Array, mosaic: bool) -> list[Array]:
    """Views in which neighbours are alike: the whole, or each colour of a mosaic."""
    return [planes[:, y::2, x::2] for y, x in np.ndindex(2, 2)] if mosaic else [planes]


def _level_spikes(
    scaled: Floats,
    stabilised: Floats,
    sigma: Floats,
    defects: Mask,
    least: float,
    transform: Transform,
    tails: Tails | None,
    reach: float,
) -> None:
    """Mark the spikes beyond `reach` and replace them, and cut down those of heavy-tailed noise."""

    def beyond(sigmas: float) -> Spikes:
        found = spikes(scaled, stabilised, sigmas * least)
        height = np.abs(stabilised[found.places] - transform.stabilise(found.limit))
        # Stabilising stretches the dark side, where a model is least sure.
        height = np.minimum(
            height, np.abs(scaled[found.places] - found.limit) / transform.spread(found.limit)
        )
        return found.only(height > sigmas * sigma[found.places])

    for _ in range(_PASSES):
        found = beyond(reach)
        # A spike no higher than the spread of its neighbours belongs to a rough texture.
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
    """The image with its noisier pixels shrunk towards their neighbours, to the usual noise."""
    if rough is None:
        return scaled
    out, shrinkage = scaled.copy(), 1 / np.maximum(rough, 1)
    for values, own in zip(_lattices(out, mosaic), _lattices(shrinkage, mosaic), strict=True):
        sums, weights = (ndimage.uniform_filter(a, (1, 3, 3)) for a in (values * own**2, own**2))
        values += (1 - own) * (sums / weights - values)
    return out


def fill(
    planes: Floats, where: Mask | None, is_volume: bool, mosaic: bool, decay: float = 0.4
) -> None:
    """Replace these pixels by a mean of their nearest neighbours, so that filters see no edge."""
    if where is None:
        return
    for values, gaps in zip(_lattices(planes, mosaic), _lattices(where, mosaic), strict=True):
        values[gaps] = 0
        sums, weights = values, (~gaps).astype(np.float32)
        for axis, radius in enumerate((int(is_volume), FILL_RADIUS, FILL_RADIUS)):
            taps = decay ** np.abs(np.arange(-radius, radius + 1))
            sums, weights = (
                ndimage.correlate1d(a, taps, axis, mode="constant") for a in (sums, weights)
            )
        values[gaps] = sums[gaps] / np.maximum(weights[gaps], 1e-20)
