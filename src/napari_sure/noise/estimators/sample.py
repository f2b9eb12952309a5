"""Planes that are ready to be measured: slices, or differences between slices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...image.arrays import Doubles, Mask
from ...kernels.lanes import Floats
from .blocks import ORDER, POLYNOMIALS, SIDE, Blocks
from .places import Places
from .readings import TOLERATED, first_guess, middle
from .waves import Waves, turned_down

_FEWEST_BLOCKS = 6


@dataclass(frozen=True)
class Sample:
    planes: Floats  # scaled, with NaN where they say nothing
    corners: Places
    lengths: Mapping[str, int]
    means: Floats | None = None  # the intensities, where the planes are differences
    left_out: tuple[float, ...] = ()  # values near which no block is taken
    tolerated: float = TOLERATED

    def cut(self, basis: NDArray[Any] = POLYNOMIALS) -> Blocks:
        blocks = Blocks.of(self.planes, self.means, basis)
        return blocks.only(clear_of(blocks, self.left_out)) if self.left_out else blocks

    @cached_property
    def blocks(self) -> Blocks:
        return self.cut()

    def without(self, values: tuple[float, ...], clear: Mask) -> Self:
        """With the blocks that are `clear` of these values, which need not be cut anew."""
        sample = replace(self, left_out=values)
        vars(sample)["blocks"] = self.blocks.only(clear)
        return sample

    @cached_property
    def guess(self) -> Doubles:
        return first_guess(self.blocks)

    @cached_property
    def places(self) -> Places:
        return self.blocks.places(self.corners)

    @cached_property
    def waves(self) -> Waves:
        return Waves.of(self.planes)

    def without_waves(self) -> Self:
        """They would pass for grain."""
        if not self.waves.directions(middle(self.guess)):
            return self
        means = self.planes if self.means is None else self.means
        return replace(self, planes=turned_down(self.planes), means=means)

    @property
    def busyness(self) -> float:
        """The usual size of the coarser parts, where most of a scene lies."""
        return float(
            np.mean(np.sqrt(self.blocks.power[:, (ORDER >= 2) & (ORDER <= 8)].mean(axis=1)))
        )

    @property
    def is_enough(self) -> bool:
        return min(self.planes.shape[1:]) >= SIDE and len(self.blocks) >= _FEWEST_BLOCKS


def clear_of(blocks: Blocks, values: Sequence[float]) -> Mask:
    """Blocks with hardly any of these values in or around them."""
    marked = reduce(np.logical_or, (blocks.pixels == np.float32(v) for v in values))
    share = np.bitwise_count(marked.view(np.uint64)).sum(axis=1) / marked.shape[1]
    return (blocks.around(share) < 0.005) & (share < 0.05)
