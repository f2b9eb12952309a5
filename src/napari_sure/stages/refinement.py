"""A bilateral filter whose widths are refined pixel by pixel (Dao, 2014)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from ..image.geometry import Field, Region, Voxel
from ..kernels.bilateral import varying_bilateral
from ..kernels.lanes import Floats, Triple
from ..risk.probe import Filtered
from .spatial_kernel import kernel_radii, kernel_radius
from .stage import Positive, Setting, Stage, within

_EPSILON = 0.01


@dataclass(frozen=True)
class RefinedBilateral(Stage):
    """Its inputs are the noisy image and an estimate, which tells where the noise is."""

    kind = "refined_bilateral"

    strength: Positive
    sigma_spatial: Annotated[float, within(0.1, 40)]
    spread: Annotated[float, within(0, 0.9)]
    refine: Literal["range", "all"]
    black: float  # the darkest value, from which brightness is counted
    scale: float  # what keeps the mean width as it was

    def halo(self, voxel: Voxel) -> Triple:
        stretch = 1 + self.spread * (self.refine == "all")
        return kernel_radii(int(kernel_radius(None, self.sigma_spatial) * stretch + 1), voxel)

    def calm(self, noisy: Floats, estimate: Floats) -> Floats:
        """The reciprocal of the evidence that a pixel is noise."""
        evidence = np.abs(estimate - noisy) / (np.abs(noisy - self.black) + _EPSILON)
        return np.asarray(1 / (evidence + _EPSILON))

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        calm = self.scale * self.calm(*(each.crop(region) for each in inputs))
        factor, radii = np.clip(calm, 1 - self.spread, 1 + self.spread), self.halo(setting.voxel)
        stretch = factor if self.refine == "all" else np.ones_like(factor)
        image = varying_bilateral(
            inputs[0].take(region.padded(radii)),
            setting.voxel.squared_distances(radii),
            self.strength * factor,
            self.sigma_spatial * stretch,
            kernel_radius(None, self.sigma_spatial) * stretch + np.float32(1e-4),
        )
        return Filtered(image)
