from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np

from ..image.geometry import Voxel
from ..stages.graph import Blend
from ..stages.nlm import NlmPass
from ..stages.stage import NOISY, Stage, within
from .base.method import Method, Parameter
from .base.parameters import Components
from .base.tuner import Risk, Tuner

# The paper's Table I, as search radius and strength; each goes with patches of radius 1, 2 and 3.
_TABLE = ((10, 0.7), (10, 0.4), (2, 1.0), (5, 0.85))
_IN_VOLUMES = {10: 3, 5: 2, 2: 1}  # windows of about as many voxels


class NlmBlend(Method):
    """Several non-local means and the input, mixed by SURE. Better than one, and slower."""

    name = "nlm_blend"
    title = "Blend of non-local means"
    source = "Van De Ville and Kocher (2011)"
    signed = True

    size: Annotated[
        Literal[1, 3, 6, 12],
        Parameter("How many filters are mixed. Left out, 3 in 3-D.", in_volumes=3),
    ] = 12
    components: Components = 6
    search: Annotated[
        Literal["table", "random"],
        Parameter("Take the members from the paper's table, or from the best of random draws."),
    ] = "table"
    draws: Annotated[int, within(1, 100), Parameter("How many random sets are tried.")] = 10
    seed: Annotated[int, within(0, 2**31 - 1), Parameter("Seed of the random draws.")] = 0

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        return NOISY, *self.table(voxel)

    def _member(self, voxel: Voxel, patch: int, radius: int, strength: float) -> NlmPass:
        if voxel.is_volume:
            radius = _IN_VOLUMES.get(radius, max(round(radius / 3), 1))
        # A few components hold more of the scene than whole patches do, so distances are longer.
        strength *= 1.5 if self.components else 1
        return NlmPass((NOISY,), strength, patch, radius, self.components)

    def table(self, voxel: Voxel) -> list[NlmPass]:
        if self.size == 1:
            return [self._member(voxel, 2, *_TABLE[0])]
        return [self._member(voxel, p, *row) for row in _TABLE for p in (1, 2, 3)][: self.size]

    def drawn(self, voxel: Voxel, rng: np.random.Generator) -> list[NlmPass]:
        return [
            self._member(
                voxel, int(rng.integers(1, 4)), int(rng.integers(2, 11)), rng.uniform(0.5, 1.2)
            )
            for _ in range(self.size)
        ]

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        voxel, rng = tuner.setting.voxel, np.random.default_rng(self.seed)
        offers = []
        for components in (6, 16, 0) if "components" in free else (self.components,):
            start = self.but(components=components)
            sets = [start.table(voxel)]
            if self.search == "random":
                sets = [start.drawn(voxel, rng) for _ in range(self.draws)]
            offers += [(start, members) for members in sets]

        def blend(by: Tuner, members: Sequence[NlmPass]) -> tuple[Blend, Risk]:
            return by.blend(
                [NOISY, *(m.learnt(by.samples[0], by.setting) for m in members)], self.signed
            )

        if len(offers) > 1:
            offers.sort(key=lambda offer: blend(tuner.subsample, offer[1][::2])[1].error)
        start, members = offers[0]
        return start.but(stages=blend(tuner, members)[0])
