"""What the two iterated patch filters of De Decker, Lee and Verleysen share."""

from collections.abc import Sequence
from typing import ClassVar, Self

from ...image.geometry import Field, Region, Voxel, added
from ...kernels.lanes import Triple
from ...kernels.nlm import nlm
from ...kernels.patch_average import patch_average
from ..iterating import iterate, times
from ..stage import Filtered, Setting
from ..windows import volume, window, window_radii, window_radius
from .method import Judge, Method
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
    def window_radius(self) -> int:
        return window_radius(self.radius, self.sigma_spatial)

    def _step_reach(self, voxel: Voxel) -> Triple:
        patches = 2 if self.averaging == "patchwise" else 1
        return added(
            window_radii(self.window_radius, voxel), times(voxel.radii(self.patch_radius), patches)
        )

    def reach(self, voxel: Voxel) -> Triple:
        return times(self._step_reach(voxel), self.iterations)

    def cost(self, voxel: Voxel) -> float:
        each = 2.5 if self.averaging == "pixelwise" and self.iterations == 1 else 4
        return each * volume(window_radii(self.window_radius, voxel)) * self.iterations

    def fitted(self, judge: Judge, free: Sequence[str]) -> Self:
        best = judge.search(self, free)
        return best.but(radius=best.window_radius)

    def filter(self, noisy: Field, region: Region, setting: Setting) -> Filtered:
        voxel, patchwise = setting.voxel, self.averaging == "patchwise"
        weights = window(self.window_radius, self.sigma_spatial, voxel)
        patch, reach = voxel.radii(self.patch_radius), self._step_reach(voxel)

        def step(current: Field, needed: Region) -> Filtered:
            centres = current.take(needed.padded(reach))
            other = self.averages_input and current is not noisy
            if not (other or patchwise):
                return Filtered(*nlm(centres, weights, patch, self.strength, needed.copies(reach)))
            values = noisy.take(needed.padded(reach)) if other else centres
            return Filtered(
                patch_average(centres, values, weights, patch, self.strength, patchwise)
            )

        return iterate(step, noisy, region, reach, self.iterations)
