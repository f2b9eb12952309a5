"""Estimating a pattern that changes quickly across some paths, and slowly along them.

Its slope across the paths is the weighted mean of the image's slope along each of them. Flat places
count most, so the image's own edges hardly enter. The slopes are summed up and shrunk, and the
weights are then found again from what is left.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.special import erfc

from ..image.arrays import Mask
from ..kernels.lanes import Floats
from ..kernels.paths import grid_values, slope_sums
from .paths import Paths
from .shrinkage import shrunk
from .weights import flatness

SMALLEST = 24  # pixels a side: in less, no path is long enough to tell a pattern from the image
_AMPLE = 128  # pixels a side: in less, the image's own shapes fill whole paths more and more often
_ROUNDS = 3
_LEAST_WEIGHTS = (0.25, 0.02)  # of the usual one: a path with less is corrected more slowly
_SHADING = 15  # pixels: what is as steep over so many is the image's shading
_FINEST = 1.2  # pixels: optics leave little that a blur of this width removes
_LINE, _STRETCH = 7, 9  # pixels across and segments along, in which structure is judged
_RARELY_CHANCE = 25  # times as many steep slopes as a Gaussian pattern has: they are structure
_PLAINLY_STRUCTURE = 6.5  # standard deviations, for a lone edge
_LOWEST_QUARTER = 0.319  # of the sizes of a Gaussian's values, in standard deviations


class Pattern(NamedTuple):
    values: Floats
    error: float  # the variance that may remain between it and the true one


def pattern_along(plane: Floats, valid: Mask, paths: Paths, keeps_lines: bool = True) -> Pattern:
    """If it `keeps_lines`, straight edges and lines that stand out from the pattern are left."""
    shape, values, modes = paths.shape, np.zeros_like(plane), 4
    grid, error = np.zeros(shape, np.float32), 0.0
    weights = flatness(plane, valid)
    is_pattern = ~_straight_structure(plane, weights, paths) | (not keeps_lines)
    for done in range(_ROUNDS):
        residual = plane - values
        sums, totals = _sums(residual, flatness(residual, valid) if done else weights, paths)
        if not totals.any():
            break
        # Weights compete within a stretch of a path, over which the pattern is about constant.
        blur = np.exp(-((np.arange(shape[1], dtype=np.float32) / max(modes - 1, 0.3)) ** 2) / 2)
        own = fft.idct(fft.dct(totals) * blur)
        usual = np.median(np.abs(own[totals > 0]))
        slopes, bolder = (
            np.diff(grid, axis=0) + sums / np.maximum(own, least * usual)
            for least in _LEAST_WEIGHTS
        )
        # Under straight structure only the finest part is pattern, and it hides no shading.
        fine = bolder - ndimage.gaussian_filter1d(bolder, _FINEST / paths.step, axis=0)
        fine *= _usual_share(fine, is_pattern, paths)
        shading = _trend(slopes * is_pattern, is_pattern.astype("f4"), 2 * _SHADING / paths.step)
        slopes = _level_at_the_ends(np.where(is_pattern, slopes, fine + shading), paths)
        grid, error, modes = shrunk(_summed_up(slopes), paths.step)
        values = grid_values(grid, paths.across, paths.along)
    return Pattern(values, error)


def evidence(plane: Floats, weights: Floats, paths: Paths) -> float:
    """How many times stronger the slope is where it is constant along a path, than where it varies.

    It is about 1 with no pattern. It is read in the paths that show it least, since a pattern
    touches nearly all of them, and straight structure in the image touches few.
    """
    sums, totals = _sums(plane, weights, paths)
    long_enough = np.count_nonzero(totals, axis=1) > totals.shape[1] / 3
    if long_enough.sum() < SMALLEST / 2 or totals.shape[1] < 6:
        return 0.0
    sums = sums - totals * _trend(sums, totals, _SHADING / paths.step)
    scores, found = fft.dct(sums, norm="ortho")[:, : max(totals.shape[1] // 4, 12)], 0.0
    for width in (0.3, 1.2):  # pixels
        power = ndimage.gaussian_filter1d(scores, width / paths.step, axis=0)[long_enough] ** 2
        floor = power[:, 4:].mean(axis=1) + 1e-6 * power.mean() + 1e-30
        for modes, by_chance in ((1, 0.148), (3, 0.475)):  # that quantile of a mean of squares
            ratio = np.quantile(power[:, :modes].mean(axis=1) / floor, 0.3) / by_chance
            found = max(found, float(ratio))
    # A thin rim of flat pixels, such as that around a head, shows less than their number says.
    pixels = min(np.count_nonzero(weights), 1.5 * weights.sum() ** 2 / (np.sum(weights**2) + 1e-30))
    return found * min(float(pixels) / _AMPLE**2, 1) ** 0.75


def _sums(plane: Floats, weights: Floats, paths: Paths) -> tuple[Floats, Floats]:
    return slope_sums(plane, weights, paths.across, paths.along, paths.shape)


def _summed_up(slopes: Floats) -> Floats:
    return np.cumsum(np.pad(slopes, [(1, 0), (0, 0)]), axis=0)


def _trend(sums: Floats, weights: Floats, rows: float) -> Floats:
    """The slope of the image's shading: the weighted mean over so many paths."""
    sums, weights = (ndimage.uniform_filter1d(a, int(rows) | 1, axis=0) for a in (sums, weights))
    return np.asarray(sums / np.maximum(weights, 1e-3 * weights.mean() + 1e-30))


def _usual_share(slopes: Floats, is_pattern: Mask, paths: Paths) -> Floats:
    """The share of the slopes' local power that the pattern can account for."""
    power = ndimage.uniform_filter1d(slopes, _STRETCH) ** 2
    power = ndimage.uniform_filter1d(power, int(_LINE / paths.step) | 1, axis=0)
    usual = np.quantile(power[is_pattern], 0.95) if is_pattern.any() else 0
    return np.asarray(np.minimum(np.float32(usual) / (np.abs(power) + 1e-30), 1))


def _level_at_the_ends(slopes: Floats, paths: Paths) -> Floats:
    """The slopes less a ramp through those at both ends, where these clearly are shading.

    The DCT mirrors them, and the kink that a slope then makes would pass for fine pattern.
    """
    rows = int(_SHADING / paths.step) | 1
    means = ndimage.uniform_filter1d(slopes.mean(axis=1), rows)
    variance = np.var(means - ndimage.uniform_filter1d(means, 3 * rows))
    ends = means[[rows // 2, -1 - rows // 2]]
    first, last = ends * np.maximum(1 - 16 * variance / (ends**2 + 1e-30), 0)
    return slopes - np.linspace(first, last, len(slopes), dtype=np.float32)[:, None]


def _straight_structure(plane: Floats, weights: Floats, paths: Paths) -> Mask:
    """Where on the grid the slope is too steep for the pattern: at an edge or a wide line."""
    # Neighbouring paths share a weight, so that a steep one is not weighted away.
    weights = (weights > 0) / ndimage.uniform_filter(1 / (weights + 1e-3), 5)
    sums, totals = (
        ndimage.uniform_filter1d(each, _STRETCH) for each in _sums(plane, weights, paths)
    )
    if not (is_seen := totals > 1e-5).any():
        return is_seen
    slopes = sums / np.maximum(totals, 1e-5) * is_seen
    # A line of one pixel is sharper than optics allow, so the median lets it pass for pattern.
    wide = ndimage.median_filter(_summed_up(slopes), (int(3 / paths.step) | 1, 1), mode="nearest")
    usual, wide = (
        np.abs(ndimage.gaussian_filter1d(each, 1.5 / paths.step, axis=0))
        for each in (slopes, np.diff(wide, axis=0))
    )
    # A pattern may be strong on one part of its paths alone, as half rings are.
    ranks = np.count_nonzero(is_seen, axis=0)[None] // 4
    quarter = np.take_along_axis(np.sort(np.where(is_seen, usual, np.inf), axis=0), ranks, 0)
    sigma = np.maximum(quarter, np.quantile(usual[is_seen], 0.25)) / _LOWEST_QUARTER
    limits = np.linspace(2.5, 5, 11)  # the lowest is taken that chance explains few slopes beyond
    shares = np.array([np.mean(usual > sigma * each, where=is_seen) for each in limits])
    is_structure = shares > np.maximum(_RARELY_CHANCE * erfc(limits / np.sqrt(2)), 0.04)
    limit = min(limits[is_structure], default=_PLAINLY_STRUCTURE)
    steepness = ndimage.maximum_filter1d(wide, int(_LINE / paths.step) | 1, axis=0)
    # Structure goes on for as long as it is fairly steep, as in Canny's hysteresis.
    is_steep, is_fairly_steep = (steepness > sigma * each for each in (limit, max(limit / 2, 2.5)))
    return np.asarray(ndimage.binary_propagation(is_steep, mask=is_fairly_steep))
