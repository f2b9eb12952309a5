from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

from ..image.geometry import Field, Voxel
from ..stages.passes import correlation_factor, grouped, self_piloted, thresholded
from ..stages.stage import Setting, Stage, within
from .base.method import Method, Parameter


class PatchGroups(Method):
    """Rebuilds each patch from the patches most like it. The cleanest on edges and texture."""

    name = "patch_groups"
    title = "Patch groups"
    source = "Herbreteau and Kervrann (2022)"
    sample_size = 60_000

    strength: Annotated[
        float,
        within(0.1, 10),
        Parameter(
            "The noise that the weights assume. Raise it to smooth more.",
            "noise sigmas",
            (0.7, 0.85, 1.0, 1.2),
        ),
    ] = 1.0
    patch_radius: Annotated[
        int | None,
        within(1, 7),
        Parameter("Radius of the patches. Left out, they hold 49 to 72 voxels.", "pixels"),
    ] = None
    radius: Annotated[
        int | None,
        within(1, 50),
        Parameter("How far to look for them. Left out, 15 in a slice and 4 to 7 in 3-D.", "pixels"),
    ] = None
    group_size: Annotated[
        int | None,
        within(4, 128),
        Parameter("How many patches rebuild each other. Left out, 32 or 48."),
    ] = None
    variance_factor: Annotated[float, within(1, 3)] = 1.0

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        return self.but(variance_factor=correlation_factor(setting))

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        outputs = []
        for pilot in dict.fromkeys([self_piloted(thresholded(voxel), voxel), thresholded(voxel)]):
            usual = grouped(pilot, voxel, self.variance_factor * self.strength**2)
            size = 2 * self.patch_radius + 1 if self.patch_radius else usual.size
            group, radius = self.group_size or usual.group, self.radius or usual.radius
            outputs.append(replace(usual, size=size, group=group, radius=radius))
        return outputs
