"""Sharp waves that cross a whole image: interference, a weave, or a grid of spots."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ...kernels.lanes import Floats
from .sample import Sample

_SHARP = 15  # a wave's power over that at the frequencies around it


def wave_directions(planes: Floats, variance: float) -> int:
    """In how many directions sharp waves cross the whole image: a ripple in one, a grid in more."""
    side = min(64, *planes.shape[1:])
    if side < 32:
        return 0
    windows = sliding_window_view(planes, (side, side), axis=(1, 2))[:, :: side // 2, :: side // 2]
    count = math.prod(windows.shape[:3])
    tiles = windows[
        np.unravel_index(np.linspace(0, count - 1, min(count, 32)).astype(int), windows.shape[:3])
    ]
    tiles = tiles[np.isfinite(tiles).all(axis=(1, 2))]
    if not len(tiles):
        return 0
    window = np.hanning(side).astype(np.float32)
    tiles = (tiles - tiles.mean(axis=(1, 2), keepdims=True)) * np.outer(window, window)
    power = np.sort(np.abs(fft.fft2(tiles)) ** 2, axis=0)[len(tiles) // 4]  # in most tiles at least
    ring = [(0, 3), (2, 2), (3, 0), (2, -2)]
    around = np.sort(
        [np.roll(power, sign * np.array(step), (0, 1)) for step in ring for sign in (1, -1)], axis=0
    )
    height = power / (around[-2] + 1e-6 * power.mean() + 1e-30)
    y, x = np.meshgrid(*[fft.fftfreq(side, 1 / side)] * 2, indexing="ij")
    peaks = (power == ndimage.maximum_filter(power, 3, mode="wrap")) & (np.hypot(y, x) > 3)
    peaks &= 2 * power / np.sum(window) ** 4 > 0.02 * variance  # or it adds nothing to the error
    if not (peaks & (height > _SHARP)).any():
        return 0
    first = np.argmax(np.where(peaks & (height > _SHARP), power, 0))
    aside = np.abs(x * y.flat[first] - y * x.flat[first]) > 2.5 * np.hypot(y, x).flat[first]
    return 1 + int(
        (peaks & aside & (height > _SHARP / 2) & (power > 0.02 * power.flat[first])).any()
    )


def without_waves(sample: Sample) -> Sample:
    """With any such waves turned down, or they would pass for grain."""
    if not wave_directions(sample.planes, float(np.median(sample.guess))):
        return sample
    spectra = fft.rfft2(np.nan_to_num(sample.planes, nan=float(np.nanmean(sample.planes))))
    logs = np.log(np.abs(spectra) ** 2 + 1e-20)
    height = logs - ndimage.uniform_filter(logs, (1, 15, 15), mode="wrap")
    peaks = ndimage.maximum_filter(height > math.log(2 * _SHARP), (1, 3, 3), mode="wrap")
    spectra[peaks] *= np.exp((0.58 - height[peaks]) / 2)  # the mean of a log falls short by that
    planes = fft.irfft2(spectra, sample.planes.shape[1:]) + 0 * sample.planes
    return replace(
        sample, planes=planes, means=sample.planes if sample.means is None else sample.means
    )
