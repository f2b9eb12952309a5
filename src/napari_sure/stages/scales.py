"""Gaussian blurs as statistical tests. Every array here has the axes (frame, z, y, x)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..image.arrays import Array, Doubles
from ..image.geometry import Field, Region, times, triple
from ..kernels.lanes import Floats, Triple
from ..noise.correlation import Correlation
from .stage import Setting

_REACH = 2.5  # widths
_SURROUND = 2.5  # times as wide as its centre


@lru_cache
def _gaussian(width: float) -> Doubles:
    radius = round(_REACH * width)
    taps = np.exp(-((np.arange(-radius, radius + 1) / max(width, 0.1)) ** 2) / 2)
    return np.asarray(taps / taps.sum())


@dataclass(frozen=True)
class Scale:
    """A blur whose width along each axis is in voxels, with what it leaves of unit noise."""

    widths: tuple[float, float, float]
    correlation: Correlation

    @classmethod
    def of(cls, width: float, thickness: float, setting: Setting) -> "Scale":
        """From lengths in pixels of the finest axis. Frames are never mixed."""
        depth, y, x = setting.voxel.sides
        deep = 0 if setting.voxel.depth_is_series else thickness / depth
        return cls((deep, width / y, width / x), setting.correlation)

    @cached_property
    def taps(self) -> list[Doubles]:
        return list(map(_gaussian, self.widths))

    @property
    def radii(self) -> Triple:
        return triple(len(taps) // 2 for taps in self.taps)

    @cached_property
    def surround(self) -> "Scale":
        depth, y, x = self.widths
        return Scale((depth, _SURROUND * y, _SURROUND * x), self.correlation)

    def blurred(self, frames: Array) -> Floats:
        whole = Region.whole(frames.shape[1:])
        return Field(frames, whole).correlated(whole, self.taps)

    def noise(self, shape: Sequence[int]) -> Floats:
        """The standard deviation after the blur. Mirroring raises it near a border."""
        copies = Region.whole(shape[1:]).copies(times(self.radii, 2))
        z, y, x = (
            np.sqrt(np.convolve(taps, taps) @ table / (taps @ taps), dtype=np.float32)
            if len(taps) > 1
            else np.ones(1, np.float32)
            for taps, table in zip(self.taps, copies, strict=True)
        )
        return np.asarray(math.sqrt(self.variance) * z[:, None, None] * y[:, None] * x)

    def tested(self, frames: Floats) -> Floats:
        """The blur, in standard errors."""
        blur = self.blurred(frames)
        blur /= self.noise(frames.shape)
        return blur

    def contrast(self, frames: Floats, tested: Floats) -> Floats:
        """How far each place stands out from its surround, given what is `tested` there."""
        shared = self.correlation.covariance(self.taps, self.surround.taps)
        share = 1 + (self.surround.variance - 2 * shared) / self.variance
        difference = self.surround.blurred(frames)
        difference /= -self.noise(frames.shape)
        difference += tested
        difference /= math.sqrt(max(share, 0.01))
        return difference

    @cached_property
    def variance(self) -> float:
        return float(self.correlation.filtered(*self.taps).item())
