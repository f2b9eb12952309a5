"""What the two iterated patch filters of De Decker, Lee and Verleysen share."""

from collections.abc import Sequence
from typing import ClassVar, Self

from ...image.geometry import Field, Region, Voxel, added
from ...kernels.lanes import Triple
from ...kernels.nlm import nlm
from ...kernels.patch_average import patch_average
from ..iterating import iterate, times
from ..spatial_kernel import kernel_radii, kernel_radius, spatial_weights, volume
from ..stage import Filtered, Setting
from .method import Method, Tuner
from .parameters import (
    Averaging,
    Iterations,
    PatchRadius,
    PatchStrength,
    SigmaSpatial,
    WindowRadius,
)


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

    def _step_halo(self, voxel: Voxel) -> Triple:
        patches = 2 if self.averaging == "patchwise" else 1
        return added(
            kernel_radii(self.kernel_radius, voxel), times(voxel.radii(self.patch_radius), patches)
        )

    def halo(self, voxel: Voxel) -> Triple:
        return times(self._step_halo(voxel), self.iterations)

    def cost(self, voxel: Voxel) -> float:
        each = 2.5 if self.averaging == "pixelwise" and self.iterations == 1 else 4
        return each * volume(kernel_radii(self.kernel_radius, voxel)) * self.iterations

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        best = tuner.search(self, free)
        return best.but(radius=best.kernel_radius)

    def filter(self, noisy: Field, region: Region, setting: Setting) -> Filtered:
        voxel, patchwise = setting.voxel, self.averaging == "patchwise"
        weights = spatial_weights(self.kernel_radius, self.sigma_spatial, voxel)
        patch, halo = voxel.radii(self.patch_radius), self._step_halo(voxel)

        def step(current: Field, needed: Region) -> Filtered:
            centres = current.take(needed.padded(halo))
            other = self.averages_input and current is not noisy
            if not (other or patchwise):
                return Filtered(*nlm(centres, weights, patch, self.strength, needed.copies(halo)))
            values = noisy.take(needed.padded(halo)) if other else centres
            return Filtered(
                patch_average(centres, values, weights, patch, self.strength, patchwise)
            )

        return iterate(step, noisy, region, halo, self.iterations)
