from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

from ..image.geometry import Field, Voxel
from ..stages.bases.method import Parameter
from ..stages.bases.mixture import Mixture
from ..stages.blocks import Groups
from ..stages.linear import Mean
from ..stages.stage import NOISY, Setting, Stage, within
from .dct import thresholded


def correlation_factor(setting: Setting) -> float:
    """Correlated noise fills fewer of a patch's dimensions, and so weighs more in each."""
    return min(setting.correlation.area, 3.0)


def grouped(pilot: Stage, voxel: Voxel, variance: float) -> Groups:
    """A pass with the patch, group and search that suit the voxel."""
    inputs = NOISY, pilot
    if not voxel.is_volume:
        return Groups(inputs, 7, 48, variance, radius=15, stride=5)
    if voxel.is_time:  # flat patches find their like in other frames only where nothing changed
        return Groups(inputs, 7, 48, variance, radius=7, stride=5, depth=1, slices=3)
    if voxel.sides[0] < 2:
        return Groups(inputs, 4, 32, variance, radius=4, stride=3)
    return Groups(inputs, 6, 32, variance, radius=7, stride=5, depth=2, slices=2)


def self_piloted(pilot: Stage, voxel: Voxel) -> Stage:
    """The pilot, in a plane mixed with groups that are weighted by SURE alone."""
    if voxel.is_volume:
        return pilot
    return Mean((pilot, Groups((NOISY, NOISY), 8, 16, 1.25, 15, 6)), (0.35, 0.65))


class PatchGroups(Mixture):
    """Rebuilds each patch from the patches most like it. The cleanest on edges and texture."""

    name = "patch_groups"
    title = "Patch groups"
    source = "Herbreteau and Kervrann (2022)"
    sample_size = 60_000
    tile = 80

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
