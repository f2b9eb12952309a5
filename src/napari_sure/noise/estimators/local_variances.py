"""Each block's own estimate of the noise's level, to which the level's terms are fitted."""

from typing import NamedTuple

import numpy as np

from ...image.arrays import Doubles, Indices, Mask
from .constants import LEAST_VARIANCE
from .dct_blocks import FINE, Blocks


class LocalVariances(NamedTuple):
    blocks: Blocks
    variance: Doubles
    weight: Doubles  # its degrees of freedom
    leak: Doubles  # the scene that was taken off it, in units of the level

    @classmethod
    def rough(cls, blocks: Blocks) -> "LocalVariances":
        """With no model yet: the finest coefficients, weighted down where they follow a scene."""
        fine, rest = (blocks.power[:, k].mean(axis=1, dtype=float) for k in (FINE, ~FINE))
        ratio = (rest + LEAST_VARIANCE) / (fine + LEAST_VARIANCE)
        weight = FINE.sum() * np.clip(2 * np.median(ratio) / ratio, 0.1, 1)
        return cls(blocks, fine, weight, np.zeros(len(blocks)))

    def over(self, factors: Doubles | float) -> "LocalVariances":
        return self._replace(variance=self.variance / factors)

    def with_pure(self, is_pure: Mask) -> "LocalVariances":
        """The variances, with all the power of the `is_pure` blocks counted as noise."""
        whole = self.blocks.variance
        is_pure = is_pure & (whole < 1.7 * np.median(whole[is_pure])) if is_pure.any() else is_pure
        # They are many, and must not outweigh a body whose noise is stronger.
        weight = np.mean(self.weight[~is_pure]) / 4
        return self._replace(
            variance=np.where(is_pure, whole, self.variance),
            weight=np.where(is_pure, weight, self.weight),
            leak=np.where(is_pure, 0, self.leak),
        )

    def pooled(self, group: Indices, count: int = 0) -> tuple[Doubles, Doubles]:
        """The mean in each group, and its degrees of freedom."""
        weight = np.bincount(group, self.weight, count)
        means = np.bincount(group, self.weight * self.variance, count) / np.maximum(weight, 1e-30)
        return means, weight / self.blocks.overlap

    def dispersion(self, levels: Doubles) -> float:
        """The relative variance per degree of freedom: 2, or more for counts and pulses."""
        errors = self.weight * (self.variance / np.maximum(levels, LEAST_VARIANCE) - 1)
        return max(float(errors @ errors / self.weight.sum()), 2)
