"""Transforms to noise of unit variance, and back without bias.

Pixels pass through three scales: the input's units; *scaled*, an affine change of those that suits
float32; and *stabilised*, where the noise has unit variance and the filters work.
"""

import math
from typing import NamedTuple

import numpy as np

from ..image.arrays import Array
from ..kernels.lanes import Floats

Scalable = Floats | float
# How fast the mirrored root bends. With it, one photon comes back within 2% at any read noise.
_MIRROR = 2.5


class Terms(NamedTuple):
    """Per pixel, in scaled units: SURE = residual² - variance + 2 * coupling * divergence + hidden.

    The divergence is the filter's, in stabilised units.
    """

    residual: Floats
    variance: Scalable
    coupling: Scalable
    hidden: Scalable = 0.0  # error that the residual cannot show


class Transform:
    centre: float
    unit: float
    gain: float = 0.0  # variance per unit of scaled intensity
    is_bent: bool = False  # whether stabilising is more than a change of units
    kurtosis: float = 0.0  # of the noise in excess of a Gaussian's, beyond what `gain` implies

    @property
    def total_kurtosis(self) -> float:
        """The noise's excess kurtosis at the centre, from counts and from pulses together."""
        return self.gain**2 + self.kurtosis

    def scale(self, pixels: Array) -> Floats:
        precise = np.float32 if np.can_cast(pixels.dtype, np.float32) else np.float64
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = np.subtract(pixels, precise(self.centre), dtype=precise, order="C")
            scaled *= precise(1 / self.unit)
            return np.asarray(scaled, np.float32)

    def unscale_into(self, scaled: Floats, out: Array) -> None:
        """The reverse of `scale`, rounded and clipped to the type of `out`."""
        precise = np.promote_types(out.dtype, np.float32)
        values = out if out.dtype == precise else np.empty(out.shape, precise)
        np.multiply(scaled, precise.type(self.unit), out=values, dtype=precise)
        values += precise.type(self.centre)
        if values is out:
            return
        if out.dtype.kind == "f":
            low, high = float(np.finfo(out.dtype).min), float(np.finfo(out.dtype).max)
        else:
            np.rint(values, out=values)
            low, high = np.iinfo(out.dtype).min, np.iinfo(out.dtype).max
            if float(high) > high:  # the largest 64-bit integers have no float, and would wrap
                high = float(np.nextafter(float(high), 0))
        out[...] = np.clip(values, low, high, out=values)

    def stabilise(self, scaled: Floats) -> Floats:
        return scaled

    def spread(self, scaled: Floats) -> Floats:
        """The step in scaled intensity, at these, that is one stabilised unit."""
        return np.sqrt(np.maximum(1 + self.gain * scaled, np.float32(0.01)))

    def restore(self, filtered: Floats, level: Scalable) -> Floats:
        """The scaled intensity with `filtered` as its stabilised mean, at that noise `level`."""
        raise NotImplementedError

    def terms(self, scaled: Floats, filtered: Floats, restored: Floats, level: Scalable) -> Terms:
        raise NotImplementedError


class Anscombe(Transform):
    """The generalised Anscombe transform, with the unbiased inverse of Mäkitalo and Foi (2013).

    It is written about `centre`, so that it tends to the identity as the gain tends to zero. Where
    the variance would be negative it goes on as a mirrored root, so that no value is lost.
    """

    def __init__(self, centre: float, variance: float, gain: float) -> None:
        self.centre = float(np.float32(centre)) if gain == 0 else centre
        self.unit = math.sqrt(variance + 3 / 8 * gain**2)
        self.gain = gain / self.unit
        self.is_bent = gain > 0
        self._variance = variance / self.unit**2
        self._lowest_root = math.sqrt(3 / 8) * self.gain

    def stabilise(self, scaled: Floats) -> Floats:
        if self.gain == 0:
            return scaled
        inside = np.maximum(scaled, -self._variance / self.gain)
        root = np.sqrt(np.maximum(1 + self.gain * inside, 0))
        values = 2 * inside / (root + 1)
        if (under := inside - scaled).any():
            mirrored = np.sqrt(self._lowest_root**2 + _MIRROR * self.gain * under)
            values -= 2 * under / (mirrored + self._lowest_root)
        return values

    def restore(self, filtered: Floats, level: Scalable) -> Floats:
        if self.gain == 0:
            return filtered
        inside = np.maximum(filtered, 2 * (self._lowest_root - 1) / self.gain)
        r = self.gain / (2 + self.gain * inside)
        bias = 0.25 + r * (0.25 * 1.5**0.5 + r * (-11 / 8 + r * (5 / 8 * 1.5**0.5)))
        algebraic = inside * (1 + self.gain / 4 * inside)
        if (under := inside - filtered).any():
            algebraic -= under * (self._lowest_root + _MIRROR * self.gain / 4 * under)
        return np.asarray(algebraic + self.gain * level**2 * bias, np.float32)

    def terms(self, scaled: Floats, filtered: Floats, restored: Floats, level: Scalable) -> Terms:
        if self.gain == 0:
            return Terms(restored - scaled, 1.0, 1.0)
        variance = self._variance + self.gain * scaled
        # For counts, Stein's identity takes a step of one photon where it took a derivative.
        here, below = (
            np.sqrt(_mirrored(1 + self.gain * (scaled - step), self._lowest_root**2))
            for step in (0, self.gain)
        )
        root = _mirrored(1 + self.gain / 2 * filtered, self._lowest_root)
        r = self.gain / 2 / root
        steepness = root - self.gain * r**2 * (
            0.25 * 1.5**0.5 + r * (-11 / 4 + r * 15 / 8 * 1.5**0.5)
        )
        return Terms(restored - scaled, variance, 2 * variance * steepness / (here + below))


def _mirrored(values: Floats, lowest: float) -> Floats:
    return np.maximum(values, lowest + _MIRROR * (lowest - values))
