from collections.abc import Sequence

from ..image.geometry import Voxel
from ..stages.stage import Stage
from .base.bilateral import BilateralBase
from .base.parameters import BoxRadius, RangeStrength


class RobustBilateral(BilateralBase):
    """A bilateral filter that judges similarity on a blurred copy. For heavy noise."""

    name = "robust_bilateral"
    title = "Robust bilateral"
    source = "Chaudhury and Rithwik (2015)"

    strength: RangeStrength = 0.707
    box_radius: BoxRadius = 1

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        return [self.stage_of(self.strength, self.box_radius)]
