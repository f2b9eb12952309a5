"""What `auto` and `low_rank` share."""

from collections.abc import Sequence
from typing import Self

from ...image.geometry import Voxel
from ...stages.linear import Crossover
from ...stages.stage import Stage
from .method import Method
from .tuner import Tuner


class FaithfulBlend(Method):
    """A blend of our own design, whose result is held to what the raw data show."""

    keeps_counts: bool = False  # whether each region gets the input's sum back

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        return super().fitted(tuner, free).but(keeps_counts=tuner.has_few_counts)

    def last_stage(self, voxel: Voxel) -> Stage | None:
        if self.bypassed or not self.keeps_counts:
            return None
        return Crossover((), sigma=6 if voxel.is_volume else 12)
