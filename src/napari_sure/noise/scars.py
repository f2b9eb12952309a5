"""Defects of several pixels: dashes, dead rows and columns, and the hits of rays.

Optics give every line and spot wings, and these have none. Whatever has the wings of a Gaussian of
0.75 pixels or more belongs to the image.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..image.arrays import Array, Doubles, Mask
from ..kernels.lanes import Floats
from .correlation import Correlation
from .transforms import Transform

_RUN = 7  # pixels: a shorter line is a hit
_LINE_HEIGHT = 2.3  # sigmas over both sides, in the mean over a run: six standard errors
_COUNTED = 3.3  # sigmas: the most that one pixel adds to that mean
_LINE_OVER_WINGS = {1: 3.0, 2: 12.0}  # by thickness: optics give at most 1.6 and 5.1
_HIT_HEIGHT = 6.0  # sigmas
_HIT_OVER_RIM = (2.7, 2.7, 6.5)  # by the pixels in its core: optics give at most 2.4, 2.4 and 5.9
_RADIUS = 3  # of the patch around a hit
HALO = 2 * _RUN + 2 * _RADIUS

_Y, _X = np.indices((2 * _RADIUS + 1,) * 2).reshape(2, -1) - _RADIUS
_IS_BORDER = np.maximum(abs(_Y), abs(_X)) == _RADIUS
_SQUARED_DISTANCES = np.subtract.outer(_Y, _Y) ** 2 + np.subtract.outer(_X, _X) ** 2


class NoisyStack(NamedTuple):
    """A stack with its noise."""

    scaled: Floats
    level: Floats  # the factor on the noise at each pixel
    transform: Transform
    correlation: Correlation


def scars(stack: NoisyStack) -> Mask:
    """The pixels of the stack's lines and hits."""
    if min(stack.scaled.shape[1:]) <= 2 * _RADIUS:
        return np.zeros(stack.scaled.shape, bool)
    even = stack.transform.stabilise(stack.scaled) / stack.level
    sigma = stack.transform.spread(stack.scaled) * stack.level
    scaled, plane = stack.scaled, stack.correlation.plane
    columns = _lines(scaled.swapaxes(1, 2), even.swapaxes(1, 2), sigma.swapaxes(1, 2), plane.T)
    return _lines(scaled, even, sigma, plane) | columns.swapaxes(1, 2) | _hits(scaled, even, sigma)


def _lines(scaled: Floats, even: Floats, sigma: Floats, shared: Doubles) -> Mask:
    """Lines along the rows. `even` has unit noise, which neighbours share as in `shared`."""
    run, bend = np.full(_RUN, _RUN**-0.5), np.array([1, -2, 1]) / np.sqrt(6)
    louder = max(Correlation(shared, np.ones(1)).filtered([1], bend, run).item(), 1) ** 0.5
    found, height = np.zeros(scaled.shape, bool), scaled.shape[1]
    padded = [np.pad(each, [(0, 0), (3, 3), (0, 0)], "reflect") for each in (scaled, even, sigma)]

    def along(values: Array) -> Floats:
        return np.asarray(ndimage.uniform_filter1d(values, _RUN))

    for thickness, ratio in _LINE_OVER_WINGS.items():
        # From each row: two rows above it, its first and last row, and two rows below it.
        steps = (-2, -1, 0, thickness - 1, thickness, thickness + 1)
        values, (_, up, first, last, down, _), sigmas = (
            [each[:, 3 + n : 3 + n + height] for n in steps] for each in padded
        )
        over, under = (
            np.maximum(np.minimum(sign * (first - up), sign * (last - down)), 0) for sign in (1, -1)
        )
        stands = along(np.clip(over - under, -_COUNTED * louder, _COUNTED * louder))
        if not (is_line := np.abs(stands) > _LINE_HEIGHT * louder).any():
            continue
        above, below = (np.abs(along(values[n] - values[n + 1])) for n in (0, 4))
        noise = louder * along(sigmas[1] + sigmas[4]) / 2
        # One side that is very flat will do, since another scar may lie on the other.
        wings = np.minimum(above + below, 4 * np.minimum(above, below) + 8 * noise)
        wings[:, [0, -1]] *= 2  # at a border the two sides are one
        excess = np.sign(stands) * along(values[2] + values[3] - values[1] - values[4])
        is_line &= excess > ratio * (wings + 0.4 * noise)
        is_line[:, height - thickness + 1 :] = False
        # Its ends lie where a pixel's own contrast falls under half of the run's.
        contrast = (first + last - up - down) / 2
        own = np.zeros_like(is_line)
        for sign in (1, -1):
            near = ndimage.maximum_filter1d(sign * along(contrast) * is_line, 2 * _RUN + 1)
            own |= (near > 0) & (
                sign * contrast > np.where(is_line, np.minimum(near / 2, 3), near / 2)
            )
        own[..., 1:-1] |= own[..., 2:] & own[..., :-2]
        for n in range(thickness):
            found[:, n:] |= own[:, : height - n]
    return found


def _hits(scaled: Floats, even: Floats, sigma: Floats) -> Mask:
    """Small, steep peaks and pits, with as much of their foot as stands out from the noise."""
    rims = [(0, 0), (_RADIUS, _RADIUS), (_RADIUS, _RADIUS)]
    height = even - ndimage.uniform_filter(even, (1, 7, 7), mode="mirror")
    z, y, x = np.nonzero(np.abs(height) > 0.6 * _HIT_HEIGHT)
    sign = np.sign(height[z, y, x])[:, None]
    windows = sliding_window_view(np.pad(scaled, rims, "reflect"), (2 * _RADIUS + 1,) * 2, (1, 2))
    patches = sign * windows[z, y, x].reshape(len(z), len(_Y))
    is_top = patches[:, len(_Y) // 2] >= patches[:, _Y**2 + _X**2 <= 2].max(axis=1)
    z, y, x, patches = (each[is_top] for each in (z, y, x, patches))

    if not len(z):
        return np.zeros(scaled.shape, bool)
    opposites = (patches + patches[:, ::-1])[:, _IS_BORDER] / 2  # in which a slope cancels
    low, ground, high = np.quantile(opposites, [0.25, 0.5, 0.75], axis=1).reshape(3, -1)
    noise = np.median(
        sliding_window_view(np.pad(sigma, rims, "reflect"), (2 * _RADIUS + 1,) * 2, (1, 2))[
            z, y, x
        ],
        axis=(1, 2),
    )
    patches = patches - ground[:, None]
    peak = patches[:, len(_Y) // 2]
    core = (patches >= np.minimum(peak, peak / 2)[:, None]) & (
        np.maximum(abs(_Y), abs(_X)) < _RADIUS
    )
    distances = np.where(core[:, None], _SQUARED_DISTANCES, 99).min(axis=2)
    in_core, in_rim = (np.maximum(np.count_nonzero(distances == n, axis=1), 1) for n in (0, 1))
    top = np.sum(patches * core, axis=1) / in_core
    rim = np.nanmedian(np.where(distances == 1, patches, np.nan), axis=1)  # past any second hit
    ratio = np.take(_HIT_OVER_RIM, in_core - 1, mode="clip")
    is_hit = (peak > np.maximum(_HIT_HEIGHT * noise, 4 * (high - low))) & (in_core <= 12)
    variance = sigma[z, y, x] ** 2 / in_core + 1.5 * (ratio * noise) ** 2 / in_rim
    is_hit &= top - ratio * rim > 2.5 * np.sqrt(variance)

    # A Gaussian through its core and its rim tells how far it spreads.
    fall = np.clip(rim / np.maximum(top, 1e-9), 1e-9, 1)[is_hit, None]
    foot = top[is_hit, None] * fall ** distances[is_hit] > 0.7 * noise[is_hit, None]
    hit, place = np.nonzero(foot)
    found = np.pad(np.zeros(scaled.shape, bool), rims)
    z, y, x = (each[is_hit][hit] for each in (z, y, x))
    found[z, y + _RADIUS + _Y[place], x + _RADIUS + _X[place]] = True
    return found[:, _RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
