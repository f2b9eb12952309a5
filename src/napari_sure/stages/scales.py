"""Gaussian blurs as statistical tests. Every array here has the axes (frame, z, y, x)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..image.arrays import Array, Doubles
from ..image.geometry import Field, Region, times, triple
from ..kernels.lanes import Floats, Triple
from ..kernels.separable import correlate
from ..noise.correlation import Correlation
from .stage import Setting

_REACH = 2.5  # widths
_SURROUND = 2.5  # times as wide as its centre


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
        stacks = frames if self.radii[0] else frames.reshape(1, -1, *frames.shape[2:])
        box = Region.whole(stacks.shape[1:]).padded(self.radii)
        blurs = [correlate(Field.whole(each).take(box), self.taps) for each in stacks]
        return (np.array(blurs) if len(blurs) > 1 else blurs[0]).reshape(frames.shape)

    def noise(self, shape: Sequence[int]) -> Floats:
        """The standard deviation after the blur. Mirroring raises it near a border."""
        copies = Region.whole(shape[1:]).copies(times(self.radii, 2))
        z, y, x = (
            np.sqrt(np.convolve(taps, taps) @ table / (taps @ taps), dtype=np.float32)
            for taps, table in zip(self.taps, copies, strict=True)
        )
        return np.asarray(math.sqrt(self.variance) * z[:, None, None] * y[:, None] * x)

    def contrast(self, frames: Floats) -> Floats:
        """How far each place stands out from its surround, in standard errors."""
        shared = self.correlation.covariance(self.taps, self.surround.taps)
        share = 1 + (self.surround.variance - 2 * shared) / self.variance
        difference = self.blurred(frames) - self.surround.blurred(frames)
        return difference / (math.sqrt(max(share, 0.01)) * self.noise(frames.shape))

    @cached_property
    def variance(self) -> float:
        return float(self.correlation.filtered(*self.taps).item())
