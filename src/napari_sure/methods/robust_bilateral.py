from ..image.geometry import Voxel
from ..stages.bases.bilateral import BilateralBase
from ..stages.bases.method import OneStage
from ..stages.bases.parameters import BoxRadius, RangeStrength
from ..stages.stage import Stage


class RobustBilateral(OneStage, BilateralBase):
    """A bilateral filter that judges similarity on a blurred copy. For heavy noise."""

    name = "robust_bilateral"
    title = "Robust bilateral"
    source = "Chaudhury and Rithwik (2015)"

    strength: RangeStrength = 0.707
    box_radius: BoxRadius = 1

    def stage(self) -> Stage:
        return self.stage_of(self.strength, self.box_radius)

    def cost(self, voxel: Voxel) -> float:
        return 3 * self.stage().cost(voxel)
