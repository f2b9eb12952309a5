"""The noise where it is seen alone: in a blank region, or between two shots of a scene."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...caveats import IN_DOUBT
from ...frozen import Json
from ...image.arrays import Array, Doubles
from ..magnitude import magnitudes
from ..models import ChannelNoise, CorrelatedNoise, RicianNoise, WhiteNoise
from . import level_functions
from .air import Air
from .constants import FEWEST_BLOCKS, PER_PARAMETER, READ_BLOCKS, SIDE
from .dct_blocks import Blocks, Grid
from .findings import Found, model_of
from .histogram import Histogram
from .level import best_level
from .local_variances import LocalVariances
from .offers import Offer, offers_for
from .planes import usable, without_defects
from .selection import Estimate
from .spectra import Spectrum, family
from .stripes import RowNoise
from .survey import Crops

FEWEST_PIXELS = 400
_SLOW = 8  # pixels: the width of what may differ between shots, or shade a blank region
_FAR = 4  # times off in a blank region, a blind estimate is no guide elsewhere
_OF_THE_WHOLE = ("along", "levels", "maps", "tails", "mosaic", "floor", "ceiling", "air")
_EXPLAINED = 0.1  # of the shots' difference: a shift that explains more is a misalignment


def slow_part(planes: Array, width: float = _SLOW) -> Doubles:
    """A blur of each plane that leaves out what is NaN."""
    known = np.isfinite(planes)
    sums, weights = (
        ndimage.gaussian_filter(each.astype(float), width, axes=(-2, -1), truncate=2.5)
        for each in (np.where(known, planes, 0), known)
    )
    return np.where(known, sums / np.maximum(weights, 1e-9), np.nan)


def between_shots(first: Array, second: Array) -> tuple[Doubles, Doubles]:
    """The noise of the first shot, and its scene. Raises unless they are two shots of one."""
    mean, change = (first + second.astype(float)) / 2, first - second.astype(float)
    scene = slow_part(mean, 1.5)
    scene -= slow_part(scene)
    change -= slow_part(change)
    # The one may be brighter by a factor. Noise alone gives the scene a thirtieth of its variance.
    power = np.nansum(scene**2, axis=(2, 3), keepdims=True) + 0.03 * np.nansum(
        change**2, axis=(2, 3), keepdims=True
    )
    gain = np.nansum(slow_part(change, 1.5) * scene, axis=(2, 3), keepdims=True) / (power + 1e-300)
    change -= np.clip(gain, -1, 1) * (mean - slow_part(mean))
    if not (size := np.nansum(change**2)) > 1e-4 * np.nansum((mean - slow_part(mean, 1)) ** 2):
        raise ValueError("noise_from= is the same shot as the image. Give another exposure of it.")
    change, slopes = (
        np.nan_to_num(change),
        np.nan_to_num(np.gradient(slow_part(mean, 1), axis=(2, 3))),
    )
    along = np.sum(slopes * change, axis=(3, 4)) ** 2 / (np.sum(slopes**2, axis=(3, 4)) + 1e-300)
    broad = np.sum(ndimage.gaussian_filter(change, 3, axes=(2, 3)) ** 2)
    if max(along.sum(), broad) > _EXPLAINED * size:
        raise ValueError(
            "noise_from= is not aligned with the image, or shows another scene: their difference "
            "holds more than noise. Give a shot in which nothing has moved, or a blank region."
        )
    return (change + 0 * mean) / np.sqrt(2), first - change / 2


def from_second_shot(
    crops: Crops, second: Array, lengths: dict[str, int], family: str | None
) -> ChannelNoise:
    """The model that the difference of two shots shows."""
    histogram = Histogram.of(crops.pixels[:, 0])
    noise, scene = between_shots(*(usable(each, histogram) for each in (crops.pixels, second)))
    offer = offers_for(family, "", Air(histogram.at(0)), None, lengths, repeats=True)[0]
    return histogram.clipping(_measured(crops, noise, scene, histogram, offer, family))


def with_blank(blind: ChannelNoise, blank: Crops) -> ChannelNoise:
    """The model that `blank` shows, which is NaN outside a blank region.

    That has one brightness, so the `blind` model tells how the level varies, if it is sound.
    """
    histogram = Histogram.of(blank.pixels[:, 0])
    if histogram.low >= histogram.high:
        raise ValueError("The region that noise_from= marks is constant, so it shows no noise.")
    background = slow_part(planes := usable(blank.pixels, histogram))
    offer = Offer((level_functions.constant,), (), {})
    seen = _measured(blank, planes - background, background, histogram, offer, None)
    intensity, is_sound = np.nanmean(blank.pixels), not set(blind.doubts) & set(IN_DOUBT)
    if isinstance(blind, RicianNoise):  # the region is air
        sigma = math.sqrt(seen.variance(intensity) / magnitudes(blind.coils)[2][0])
        return RicianNoise(**_parts(seen), sigma=sigma, coils=blind.coils)
    _, *within = np.nonzero(np.isfinite(blank.pixels[0]))
    middle = {name: each[:1] for name, each in blank.corners.items()}
    middle |= {
        name: middle[name] + int(each.mean()) for name, each in zip("yx", within, strict=True)
    }
    expected = blind.variance(intensity) * np.mean(blind.level_at(middle).product ** 2)
    louder = float(seen.variance(intensity)) / max(float(expected), 1e-300)
    if not (is_sound and 1 / _FAR < louder < _FAR and isinstance(blind.function, WhiteNoise)):
        return seen
    level = level_functions.LevelFunction("", blind.function, 0).in_units(0, 1, louder)
    parts = _parts(seen) | {name: getattr(blind, name) for name in _OF_THE_WHOLE}
    is_white = seen.function is seen and not blind.along
    return (level if is_white else CorrelatedNoise(level=level)).but(**parts)


def _parts(seen: ChannelNoise) -> Json:
    return {name: getattr(seen, name) for name in ("correlation", "uncertainty", "is_measured")}


def _measured(
    crops: Crops, noise: Array, scene: Array, histogram: Histogram, offer: Offer, family: str | None
) -> ChannelNoise:
    noise = without_defects(noise.astype(np.float32), histogram)
    if min(noise.shape[2:]) < SIDE or np.count_nonzero(np.isfinite(noise)) < FEWEST_PIXELS:
        raise _too_small()
    grid, bright = (Grid.of(crops._replace(pixels=a.astype(np.float32))) for a in (noise, scene))
    if grid.valid.sum() < FEWEST_BLOCKS:
        raise _too_small()
    blocks = replace(grid, mean=bright.mean).blocks(READ_BLOCKS)
    spectrum, ones = _spectrum(blocks), np.ones(len(blocks))
    freedom = spectrum.power.sum() ** 2 / np.sum(spectrum.power**2)
    variances = blocks.variance / spectrum.power.mean() * ones
    level = best_level(LocalVariances(blocks, variances, freedom * ones, 0 * ones), offer)
    error = math.sqrt(2 * blocks.overlap / freedom / len(blocks))
    found = Estimate(level, spectrum, float(variances.mean()), max(error, 0.01), 0, frozenset())
    return model_of(Found(found, {}, RowNoise(), frozenset(), True, None), family, histogram)


def _spectrum(blocks: Blocks) -> Spectrum:
    """The plainest that fits."""
    power = np.mean(blocks.power / np.maximum(blocks.variance[:, None], blocks.least), axis=0)
    count = len(blocks) / blocks.overlap

    def cost(name: str, parameters: int) -> tuple[float, Spectrum]:
        fitted = family(name).fitted(power + 1e-9, np.ones(len(power)))
        misfit = np.sum(power / fitted.power + np.log(fitted.power)) / 2
        return misfit + parameters * (PER_PARAMETER / count + 0.002), fitted

    names = {"white": 0, "scanned": 1, "filtered": 2, "band-limited": 2, "mixed": 5}
    return min(map(cost, names, names.values()), key=lambda each: each[0])[1].normalised()


def _too_small() -> ValueError:
    return ValueError(
        f"noise_from= shows too little noise: it needs {FEWEST_PIXELS} pixels that are not "
        f"constant, in patches of at least {SIDE} x {SIDE}."
    )
