"""Sharp waves that cross a whole image: interference, a weave, or a grid of spots."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ...image.arrays import Doubles
from ...kernels.lanes import Floats

_SHARP = 15  # a wave's power over that at the frequencies around it
_SIDE = 64  # of the crops in which waves are looked for
_FEWEST_PERIODS = 3  # in such a crop: what is slower is the scene's brightness and shading


class Waves(NamedTuple):
    """The peaks in the spectrum that most of an image shares."""

    y: Doubles  # frequencies, in periods per crop
    x: Doubles
    variance: Doubles
    height: Doubles  # over the frequencies around it

    @classmethod
    def of(cls, planes: Floats) -> Self:
        side = min(_SIDE, *planes.shape[1:])
        if side < 32 or not len(crops := _whole_crops(planes, side)):
            return cls(*np.empty((4, 0)))
        window = np.hanning(side).astype(np.float32)
        crops = (crops - crops.mean(axis=(1, 2), keepdims=True)) * np.outer(window, window)
        powers = np.abs(fft.fft2(crops)) ** 2
        power = np.sort(powers, axis=0)[len(crops) // 4]  # in most crops at least
        ring = np.array([(0, 3), (2, 2), (3, 0), (2, -2)])
        around = np.sort([np.roll(power, step, (0, 1)) for step in (*ring, *-ring)], axis=0)
        height = power / (around[-2] + 1e-6 * power.mean() + 1e-30)
        y, x = np.meshgrid(*[fft.fftfreq(side, 1 / side)] * 2, indexing="ij")
        peaks = power == ndimage.maximum_filter(power, 3, mode="wrap")
        peaks &= np.hypot(y, x) > _FEWEST_PERIODS
        return cls(y[peaks], x[peaks], 2 * power[peaks] / np.sum(window) ** 4, height[peaks])

    def directions(self, noise_variance: float) -> int:
        """The number of directions in which strong waves run: one for a ripple, two for a grid."""
        y, x, variance, height = self
        strong = variance > 0.02 * noise_variance  # or it adds nothing to the error
        if not (sharp := strong & (height > _SHARP)).any():
            return 0
        first = np.argmax(np.where(sharp, variance, 0))
        aside = np.abs(x * y[first] - y * x[first]) > 2.5 * math.hypot(y[first], x[first])
        others = strong & aside & (height > _SHARP / 2) & (variance > 0.02 * variance[first])
        return 1 + int(others.any())


def _whole_crops(planes: Floats, side: int) -> Floats:
    windows = sliding_window_view(planes, (side, side), axis=(1, 2))[:, :: side // 2, :: side // 2]
    count = math.prod(windows.shape[:3])
    chosen = np.linspace(0, count - 1, min(count, 32)).astype(int)
    crops = windows[np.unravel_index(chosen, windows.shape[:3])]
    return np.asarray(crops[np.isfinite(crops).all(axis=(1, 2))])


def turned_down(planes: Floats) -> Floats:
    """The planes with each sharp wave made as faint as the frequencies around it."""
    spectra = fft.rfft2(np.nan_to_num(planes, nan=float(np.nanmean(planes))))
    logs = np.log(np.abs(spectra) ** 2 + 1e-20)
    height = logs - ndimage.uniform_filter(logs, (1, 15, 15), mode="wrap")
    peaks = ndimage.maximum_filter(height > math.log(2 * _SHARP), (1, 3, 3), mode="wrap")
    frequency = np.hypot.outer(fft.fftfreq(planes.shape[1]), fft.rfftfreq(planes.shape[2]))
    peaks &= frequency * min(_SIDE, *planes.shape[1:]) > _FEWEST_PERIODS
    spectra[peaks] *= np.exp((0.58 - height[peaks]) / 2)  # the mean of a log falls short by that
    return np.asarray(fft.irfft2(spectra, planes.shape[1:]) + 0 * planes)
