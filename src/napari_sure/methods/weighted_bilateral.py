from collections.abc import Sequence
from typing import Annotated

from ..image.geometry import Voxel
from ..stages.stage import Stage, within
from .base.bilateral import BilateralBase
from .base.method import Parameter, steps
from .base.parameters import BoxRadius


class WeightedBilateral(BilateralBase):
    """The standard and the robust bilateral filter, mixed by SURE. Good at any noise level."""

    name = "weighted_bilateral"
    title = "Weighted bilateral"
    source = "Chaudhury and Rithwik (2015)"
    signed = True

    robust_strength: Annotated[
        float,
        within(0.05, 1000),
        Parameter("Range width of the robust member.", "noise sigmas", steps(0.25, 16, 1.19)),
    ] = 0.707
    box_radius: BoxRadius = 1

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        return self.stage_of(self.strength), self.stage_of(self.robust_strength, self.box_radius)
