from collections.abc import Sequence
from typing import Self

from ..image.geometry import Field, Region, Voxel
from ..kernels.lanes import Triple
from ..stages.bases.bilateral import BilateralBase
from ..stages.bases.method import Tuner
from ..stages.bases.parameters import Iterations
from ..stages.iterating import iterate, times
from ..stages.stage import Filtered, Setting

# A narrower range kernel seeks the commonest count of photons, which is up to 4% off their mean.
_UNBIASED_STRENGTH = 2.0


class Bilateral(BilateralBase):
    """Averages neighbours of similar brightness. Fast, and good on light noise with sharp edges."""

    name = "bilateral"
    title = "Bilateral"
    source = "Chaudhury and Rithwik (2015)"

    iterations: Iterations = 1

    def halo(self, voxel: Voxel) -> Triple:
        return times(self.stage_of(self.strength).halo(voxel), self.iterations)

    def cost(self, voxel: Voxel) -> float:
        return self.stage_of(self.strength).cost(voxel) * self.iterations

    def learns(self, voxel: Voxel) -> bool:
        # Only the constant-time tables need the sample, and they are cheapest for no span at all.
        return self.but(span=(0, 0)).stage_of(self.strength).algorithm_for(voxel) != "direct"

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        best = super().fitted(tuner, free)
        if "strength" in free and best.strength < _UNBIASED_STRENGTH and tuner.has_single_photons:
            others = [name for name in free if name != "strength"]
            return self.but(strength=_UNBIASED_STRENGTH).fitted(tuner, others)
        return best

    def filter(self, noisy: Field, region: Region, setting: Setting) -> Filtered:
        stage = self.stage_of(self.strength)

        def step(current: Field, needed: Region) -> Filtered:
            return stage.run([current], needed, setting)

        return iterate(step, noisy, region, stage.halo(setting.voxel), self.iterations)
