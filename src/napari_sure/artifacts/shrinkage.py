"""Wiener shrinkage of a rough estimate of a pattern, by a spectrum that is read from the estimate.

The estimate has a row per path. In its DCT, the pattern fills only the few lowest frequencies
along the paths, and what leaked in from the image and its noise is flat along them. So the higher
frequencies show that floor, for each band of frequencies across the paths.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import isotonic_regression

from ..image.arrays import Doubles
from ..kernels.lanes import Floats
from .paths import SEGMENT

_FINE = 1 / 24  # cycles per pixel: under this, an image's own shading can pass for a pattern
_SCATTER = 1.8  # so there a pattern's spectrum is taken to be flat, to within this factor
_FLAT_UP_TO = 0.7  # of the frequency across: an image's spectrum is flat along the paths so far


class Shrunk(NamedTuple):
    pattern: Floats
    error: float  # the variance that remains between it and the true pattern
    modes: int  # how many frequencies along the paths it holds


class _Bands(NamedTuple):
    """Half octaves of frequency across the paths."""

    power: Doubles  # (bands, frequencies along): of the slope, whose spectrum is nearly flat
    counts: Doubles  # of the coefficients in each
    middle: Doubles  # the middle coefficient
    frequency: Doubles  # in cycles per pixel
    gain: Doubles  # from the power of the pattern to that of its slope

    @classmethod
    def of(cls, coefficients: Floats, step: float) -> "_Bands":
        rows = len(coefficients)
        edges = np.unique(np.geomspace(1, rows, int(2 * np.log2(rows)) + 1).round().astype(int))
        edges = np.append(1, edges[edges > 2])
        counts, gain = np.diff(edges), np.sin(np.pi / 2 * np.arange(rows) / rows) ** 2
        squares = coefficients.astype(float) ** 2 * gain[:, None]
        power = np.add.reduceat(squares, edges[:-1]) / counts[:, None] + 1e-30
        middle, gain = (edges[1:] + edges[:-1] - 1) / 2, np.add.reduceat(gain, edges[:-1]) / counts
        return cls(power, counts, middle, middle / (2 * rows * step), gain)

    def flat_up_to(self, least: int, frequency: Doubles) -> list[int]:
        """Per band, the frequency along the paths under which the floor is read."""
        count = self.power.shape[1]
        ends = _FLAT_UP_TO * frequency * 2 * count * SEGMENT
        return list(np.clip(ends, min(least, count), count).astype(int))


def shrunk(estimate: Floats, step: float) -> Shrunk:
    """`estimate` has its paths `step` pixels apart. Its mean is dropped."""
    coefficients = fft.dctn(estimate, norm="ortho")
    bands = _Bands.of(coefficients, step)
    if not (modes := len(shape := _shape_along(bands))):
        return Shrunk(np.zeros_like(estimate), 0.0, 1)
    ends = bands.flat_up_to(2 * modes + 3, bands.frequency)
    floor = np.array([each[modes:end].mean() for each, end in zip(bands.power, ends, strict=True)])
    excess = (bands.power[:, :modes] - floor[:, None]) @ shape / (shape @ shape)
    excess = np.maximum(excess - floor * np.sqrt(2 / bands.counts / (shape @ shape)), 0)
    power = np.outer(_without_shading(excess, bands), shape)
    gains = power / (np.outer(excess, shape) + floor[:, None])

    kept, rows = np.zeros_like(coefficients), np.arange(1, len(coefficients))
    for mode, column in enumerate(gains.T):
        kept[1:, mode] = coefficients[1:, mode] * np.interp(rows, bands.middle, column)
    # What could not be told from shading is taken to be as strong as the coarsest part that could.
    density, is_coarse = power / bands.gain[:, None], bands.frequency < _FINE
    density[is_coarse] = np.maximum(density[is_coarse], _coarsest_fine(power, bands))
    error = bands.counts @ (density * (1 - gains)).sum(axis=1) / estimate.size
    return Shrunk(fft.idctn(kept, norm="ortho"), float(error), int(np.sum(shape > 0.02)))


def _shape_along(bands: _Bands) -> Doubles:
    """The pattern's spectrum along the paths, up to a factor, for as long as it is significant."""
    power, counts, _, frequency, _ = bands
    ends = bands.flat_up_to(6, np.maximum(frequency, _FINE))
    floor = np.array([np.median(each[:end]) for each, end in zip(power, ends, strict=True)])
    floor /= (1 - 2 / 9 / counts) ** 3  # the median of a mean of squares
    lowest = np.maximum(power[:, :2].mean(axis=1), floor)
    weights = counts * (frequency > _FLAT_UP_TO * _FINE) * (lowest - 0.999 * floor) / lowest**2
    shape = weights @ (power - floor[:, None])
    shape[1:] = isotonic_regression(shape[1:], increasing=False).x
    standard_error = np.sqrt(np.sum(2 * (weights * floor) ** 2 / counts))
    shape = np.maximum(shape - 2 * standard_error, 0)[: -(-len(shape) // 3)]
    return np.trim_zeros(shape / (shape.max() or 1), "b")


def _without_shading(excess: Doubles, bands: _Bands) -> Doubles:
    """The `excess` power in each band, less what the finer bands cannot account for."""
    most = _SCATTER * _coarsest_fine(excess, bands) * bands.gain
    return np.where(bands.frequency < _FINE, np.minimum(excess, most), excess)


def _coarsest_fine(power: Doubles, bands: _Bands) -> Doubles:
    """The spectral density in the coarsest octave that is safe from shading."""
    own = np.flatnonzero(bands.frequency >= _FINE)[:2]
    return np.average((power.T / bands.gain).T[own], axis=0, weights=bands.counts[own])
