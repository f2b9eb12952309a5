from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from ..image.geometry import Voxel
from ..stages.stage import Stage
from .base.bilateral import BilateralBase
from .base.parameters import Iterations
from .base.tuner import Tuner

# A narrower range kernel seeks the commonest count of photons, which is up to 4% off their mean.
_UNBIASED_STRENGTH = 2.0


class Bilateral(BilateralBase):
    """Averages neighbours of similar brightness. Fast, and good on light noise with sharp edges."""

    name = "bilateral"
    title = "Bilateral"
    source = "Chaudhury and Rithwik (2015)"

    iterations: Iterations = 1

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        stage = self.stage_of(self.strength)
        for _ in range(self.iterations - 1):
            stage = replace(stage, inputs=(stage,))
        return [stage]

    def learns(self, voxel: Voxel) -> bool:
        # Only the constant-time tables need the sample, and they are cheapest for no span at all.
        return self.but(span=(0, 0)).stage_of(self.strength).algorithm_for(voxel) != "direct"

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        best = super().fitted(tuner, free)
        if "strength" in free and best.strength < _UNBIASED_STRENGTH and tuner.has_single_photons:
            others = [name for name in free if name != "strength"]
            return self.but(strength=_UNBIASED_STRENGTH).fitted(tuner, others)
        return best
