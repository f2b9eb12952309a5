"""What `auto` and `low_rank` share."""

from collections.abc import Sequence
from typing import Annotated, Self

from ...image.geometry import Voxel
from ...stages.linear import Crossover
from ...stages.restoration import Restoration
from ...stages.stage import Stage
from .method import Method, Parameter
from .tuner import Tuner

_FOR_IMAGES = Restoration(
    widths=(2.4, 0.9),
    moving=(2.4, 0.9),
    thickness=0.8,
    lasting=2,
    cosines=2,
    least=4,
    excess=1.3,
    loss=2.5,
    tolerance=0.25,
    floor=0.08,
    grain=0,
)
_FOR_MOVIES = _FOR_IMAGES.but(floor=0.05)  # whose filters leave less noise to cover
# A movie is measured in regions. A series of volumes is fitted and tested voxel by voxel.
_VOXELWISE = _FOR_MOVIES.but(moving=(2.4, 0.9, 0.4), loss=1.5, tolerance=0.07, grain=0.15)


class FaithfulBlend(Method):
    """A blend of our own design, whose result is held to what the raw data show."""

    preserve: Annotated[
        bool,
        Parameter(
            "Puts back what the raw data plainly show. Off, the pixels have the least error."
        ),
    ] = True
    restoration: Restoration | None = None  # the stage that does so
    keeps_counts: bool = False  # whether each region gets the input's sum back

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        best, voxel = super().fitted(tuner, free), tuner.setting.voxel
        in_series = _VOXELWISE if tuner.has_depth else _FOR_MOVIES
        restoration = in_series if voxel.has_series else _FOR_IMAGES
        return best.but(
            restoration=restoration if self.preserve else None, keeps_counts=tuner.has_few_counts
        )

    def restores(self) -> Restoration | None:
        return None if self.bypassed else self.restoration

    def unrestored(self) -> Self:
        return self.but(restoration=None, keeps_counts=False)

    def last_stage(self, voxel: Voxel) -> Stage | None:
        if self.bypassed or not self.keeps_counts:
            return None
        return Crossover((), sigma=6 if voxel.is_volume else 12)
