"""Fitting one plane wave to an image, with the flat places counting most."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..image.arrays import Array, Mask
from ..kernels.lanes import Floats

_ROUNDS = 4
Frequency = tuple[float, float]  # cycles per pixel, down and across


class Wave(NamedTuple):
    frequency: Frequency
    amplitude: complex  # with its phase at the plane's middle
    error: float  # the variance that may remain between it and the true wave
    evenness: float  # its amplitude in the quarter of the plane where that is least, as a share

    def values(self, shape: tuple[int, ...]) -> Floats:
        down, across = _phases(self.frequency, shape)
        return np.outer(np.complex64(self.amplitude) * down, across).real.copy()


def fitted_wave(plane: Floats, valid: Mask, frequency: Frequency) -> Wave:
    """The wave of about this frequency, by iteratively reweighted least squares."""
    period = 1 / math.hypot(*frequency)
    side = min(max(round(period), 4), min(plane.shape) // 3)
    blur = side | 1
    gain = 1 - math.prod(np.sinc(f * blur) / np.sinc(f) for f in frequency)  # of the high pass
    starts = [np.arange(0, n - side + 1, side) for n in plane.shape]

    def block_means(values: Array) -> Array:
        whole = values[: starts[0][-1] + side, : starts[1][-1] + side]
        return np.add.reduceat(np.add.reduceat(whole, starts[1], 1), starts[0]) / side**2

    places = [each + (side - n) / 2 for each, n in zip(starts, plane.shape, strict=True)]
    y, x = np.meshgrid(*places, indexing="ij")
    design, share = np.stack([np.ones_like(y), y, x], -1), block_means(valid.astype(np.float32))
    wave = Wave(frequency, 0j, 0.0, 0.0)
    for _ in range(_ROUNDS if share.any() else 0):
        residual = plane - wave.values(plane.shape)
        residual = (residual - ndimage.uniform_filter(residual, blur)) * valid
        carrier = np.outer(*_phases(wave.frequency, plane.shape)).conj()
        left = 2 / gain * block_means(residual * carrier)  # each block's own complex amplitude
        energy = np.abs(ndimage.uniform_filter(np.abs(left) ** 2, 3))
        weights = share / (energy + 0.3 * np.quantile(energy[share > 0], 0.25) + 1e-30)
        weights /= weights.sum()
        root = np.sqrt(weights)
        offset, *tilts = np.linalg.lstsq(
            (design * root[..., None]).reshape(-1, 3), (left * root).ravel()
        )[0]
        amplitude = wave.amplitude + offset
        error = 2 * float(np.sum(weights**2 * np.abs(left - offset) ** 2))
        # A phase that grows across the plane is an error of the frequency, if the wave is there.
        trust = amplitude.conjugate() / (abs(amplitude) ** 2 + 10 * error + 1e-30)
        down, across = (
            f + (t * trust).imag / 2 / np.pi for f, t in zip(wave.frequency, tilts, strict=True)
        )
        quarter = (2 * (y > 0) + (x > 0)).ravel()
        own = ((wave.amplitude + left) * trust).real
        shares = np.bincount(quarter, (weights * own).ravel()) / (
            np.bincount(quarter, weights.ravel()) + 1e-30
        )
        wave = Wave((down, across), amplitude, error, float(shares.min()))
    # Wiener shrinkage leaves a plane that has no such wave as it is.
    return wave._replace(
        amplitude=wave.amplitude * max(1 - wave.error / (abs(wave.amplitude) ** 2 + 1e-30), 0)
    )


def _phases(frequency: Frequency, shape: tuple[int, ...]) -> list[NDArray[np.complex64]]:
    return [
        np.exp(2j * np.pi * f * (np.arange(n) - (n - 1) / 2)).astype(np.complex64)
        for f, n in zip(frequency, shape, strict=True)
    ]
