"""Putting back dim spots. Patches and cosines spread one over many small coefficients."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..image.geometry import Field, Region, Voxel, times
from ..kernels.lanes import Floats, Triple
from ..risk.probe import Filtered
from .linear import Blur
from .stage import Positive, Setting


@dataclass(frozen=True)
class Spots(Blur):
    """Restores spots of width `sigma`. Its inputs are the noisy image and an estimate.

    A matched filter finds the spots in the estimate's residual, and they are added back.
    """

    kind = "spots"
    optimism = 0.05

    least: Positive  # how high a spot must stand in the residual, in sigmas of its noise

    def halo(self, voxel: Voxel) -> Triple:
        return times(self._radii(voxel), 2)

    def cost(self, voxel: Voxel) -> float:
        return 4 * super().cost(voxel)

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        voxel = setting.voxel
        outer, near = region.grown(self.halo(voxel)), region.grown(self._radii(voxel))
        residual = Field(inputs[0].crop(outer) - inputs[1].crop(outer), outer)
        matched = Field(self._blurred(residual, near, voxel), near)
        # It opens gently, for the probe's sake.
        height = np.abs(matched.values) / self._noise(near, setting)
        gate = np.clip(height - self.least + 0.5, 0, 1, dtype=np.float32)
        centre = math.prod(float(taps.max()) for taps in self._taps(voxel))
        around = np.minimum(self._blurred(Field(gate, near), region, voxel) * (2 / centre), 1)
        # Taking off the blur's own blur gives the spot most of its height back.
        spots = 2 * matched.crop(region) - self._blurred(matched, region, voxel)
        return Filtered(inputs[1].crop(region) + around * spots)

    def _noise(self, region: Region, setting: Setting) -> Floats:
        """The noise's standard deviation after the blur. Mirroring raises it near a border."""
        filters, copies = self._taps(setting.voxel), region.copies(self.halo(setting.voxel))
        z, y, x = (
            np.sqrt(np.convolve(taps, taps) @ table / (taps @ taps))
            for taps, table in zip(filters, copies, strict=True)
        )
        inside = math.sqrt(setting.correlation.filtered(*filters).item())
        return np.asarray(inside * z[:, None, None] * y[:, None] * x, np.float32)
