"""Each pixel's own level, as an sCMOS camera has it, from how it flickers through a movie."""

import math

import numpy as np
from scipy import ndimage

from ...image.windows import lengths, spans
from ...kernels.lanes import Floats
from ..maps import LevelMap
from ..models import ChannelNoise
from .histogram import Histogram
from .planes import usable
from .survey import Survey

_FEWEST_FRAMES, _MOST_FRAMES = 12, 48
_PROBE = 96  # the side of the crop in which it is looked for, before whole frames are read
_LARGEST_FRAME = 2**25
_STRIP = 2**22  # values read at once
_RESTLESS = 1.2  # where the usual pixel flickers so much more than its noise, the scene does it
_WORTH_A_MAP = 0.02  # the variance, from pixel to pixel, of the logarithm of their variances


def pixel_map(survey: Survey, histogram: Histogram, model: ChannelNoise) -> LevelMap | None:
    series = dict(survey.lengths)
    height, width = series.pop("y"), series.pop("x")
    axis = max(series, key=series.__getitem__, default="")
    if (
        not survey.movie
        or series.get(axis, 0) < _FEWEST_FRAMES
        or not 256 <= height * width <= _LARGEST_FRAME
    ):
        return None
    read, frames = survey.movie, min(series[axis], _MOST_FRAMES)

    def flicker_in(rows: slice, columns: slice) -> Floats:
        return _flicker(usable(read(axis, frames, rows, columns), histogram), histogram, model)

    middle = (slice(max(n - _PROBE, 0) // 2, min((n + _PROBE) // 2, n)) for n in (height, width))
    probe = flicker_in(*middle)
    if np.median(probe) > _RESTLESS or not _is_the_pixels_own(_against_neighbours(probe)):
        return None
    strips = spans([lengths(height, max(_STRIP // (frames * width), 1))])[0]
    halves = _against_neighbours(
        np.concatenate([flicker_in(rows, slice(0, width)) for rows in strips], axis=1)
    )
    return LevelMap.of(np.sqrt(_shrunk(halves)), {"y": height, "x": width}, rough=True)


def _flicker(movie: Floats, histogram: Histogram, model: ChannelNoise) -> Floats:
    """For each half of the movie, every pixel's variance over what the model expects of it."""
    scene = np.nan_to_num(movie.mean(axis=0))
    near, unit = ndimage.median_filter(scene, 3), histogram.unit
    steps = np.diff(movie, axis=0) ** 2 / 2
    # A pixel's own mean is told from its neighbours' only as far as its flicker allows.
    slack = 3 * np.sqrt(np.nan_to_num(steps.mean(axis=0)) / len(movie))
    scene = np.clip(near, scene - slack, scene + slack)
    expected = model.variance(scene * unit + histogram.bulk[0]) / unit**2
    expected = np.maximum(expected, 0.3 * np.median(np.abs(expected)) + 1e-30)
    halves = [half.mean(axis=0) / expected for half in np.array_split(steps, 2)]
    return np.nan_to_num(np.array(halves, np.float32), nan=1)


def _against_neighbours(halves: Floats) -> Floats:
    """The variances over those of their neighbours, which a moving scene raises alike."""
    usual = ndimage.uniform_filter(np.minimum(halves, 4 * np.median(halves)), (1, 7, 7))
    return np.asarray(halves / np.maximum(usual / max(1.2 * np.median(usual), 1e-6), 1))


def _is_the_pixels_own(halves: Floats) -> bool:
    """Whether one half predicts the other, in the same pixel and not in those beside it."""
    early, late = (each - each.mean() for each in np.log(np.maximum(halves, 1)))
    own = np.mean(early * late)
    beside = max(np.mean(early[1:] * late[:-1]), np.mean(early[:, 1:] * late[:, :-1]), 0)
    sampling_variance = early.std() * late.std() / math.sqrt(early.size)
    return bool(own - 4 * beside > max(_WORTH_A_MAP / 4, 6 * sampling_variance))


def _shrunk(halves: Floats) -> Floats:
    """Each pixel's variance, regressed to the mean by how well each half predicts the other."""
    both, swapped = halves.ravel(), halves[::-1].ravel()
    group = np.searchsorted([0.5, 0.8, 1.2, 1.7, 2.5, 4, 8, 16, 50], both)
    counts = np.bincount(group)
    seen, then = (
        np.bincount(group, each)[counts > 0] / counts[counts > 0] for each in (both, swapped)
    )
    mean = halves.mean(axis=0)
    return np.asarray(
        np.maximum(np.interp(mean, seen, then) * np.maximum(mean / seen[-1], 1), 0.1), np.float32
    )
