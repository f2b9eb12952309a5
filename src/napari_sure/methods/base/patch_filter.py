"""What the two iterated patch filters of De Decker, Lee and Verleysen share."""

from collections.abc import Sequence
from typing import ClassVar, Self

from ...image.geometry import Voxel
from ...stages.nlm import GaussianNlmPass
from ...stages.spatial_kernel import kernel_radius
from ...stages.stage import NOISY, Stage
from .method import Method
from .parameters import (
    Averaging,
    Iterations,
    PatchRadius,
    PatchStrength,
    SigmaSpatial,
    WindowRadius,
)
from .tuner import Tuner


class PatchFilter(Method):
    source = "De Decker, Lee and Verleysen (2010)"
    averages_input: ClassVar[bool]

    strength: PatchStrength = 0.925
    patch_radius: PatchRadius = 2
    sigma_spatial: SigmaSpatial = 3.17
    radius: WindowRadius = None
    averaging: Averaging = "pixelwise"
    iterations: Iterations = 1

    @property
    def kernel_radius(self) -> int:
        return kernel_radius(self.radius, self.sigma_spatial)

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        estimate: Stage = NOISY
        for done in range(self.iterations):
            inputs = (estimate, NOISY) if done and self.averages_input else (estimate,)
            sizes = self.patch_radius, self.kernel_radius
            estimate = GaussianNlmPass(
                inputs, self.strength, *sizes, 0, self.averaging, sigma_spatial=self.sigma_spatial
            )
        return [estimate]

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        best = super().fitted(tuner, free)
        return best.but(radius=best.kernel_radius)
