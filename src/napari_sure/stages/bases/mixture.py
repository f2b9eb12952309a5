"""A method that is a weighted sum of stages."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

from pydantic import PlainSerializer, PlainValidator

from ...image.geometry import Field, Region, Voxel
from ...kernels.lanes import Triple
from ..graph import Blend, margins, run_on_frames, run_stages
from ..listing import linked, listed
from ..stage import NOISY, Filtered, Setting, Stage, mixed
from .method import Judge, Method


class Mixture(Method):
    """It offers `candidates`, and the fit keeps the best blend of them as `stages`.

    From then on only `stages` is run, so the candidates may change from one release to the next.
    """

    signed: ClassVar[bool] = False  # whether weights may be negative, under white Gaussian noise

    stages: Annotated[Blend, PlainValidator(linked), PlainSerializer(listed)] = ()

    @property
    def weights(self) -> tuple[float, ...]:
        return tuple(weight for _, weight in self.stages)

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        raise NotImplementedError

    def reserve(self, voxel: Voxel) -> Sequence[Stage]:
        """Those of the candidates that get a part only where it clearly helps."""
        return ()

    def is_thrifty(self, voxel: Voxel) -> bool:
        """Whether a member must be worth its time."""
        return False

    def _margins(self, voxel: Voxel) -> dict[Stage, Triple]:
        return margins(dict(self.stages) or self.candidates(voxel), voxel)

    def reach(self, voxel: Voxel) -> Triple:
        return self._margins(voxel)[NOISY]

    def cost(self, voxel: Voxel) -> float:
        return sum(stage.cost(voxel) for stage in self._margins(voxel))

    def fitted(self, judge: Judge, free: Sequence[str]) -> Self:
        best = super().fitted(judge, free)
        voxel = judge.setting.voxel
        stages, reserve = best.candidates(voxel), best.reserve(voxel)
        if len(stages) == 1:
            return best.but(stages=((stages[0], 1.0),))
        return best.but(stages=judge.blend(stages, self.signed, reserve, best.is_thrifty(voxel))[0])

    def filter(self, noisy: Field, region: Region, setting: Setting) -> Filtered:
        if not self.stages:
            raise ValueError(f"{self.name!r} has no stages")
        stages, weights = zip(*self.stages, strict=True)
        return mixed(run_stages(stages, noisy, region, setting), weights)

    def filter_frames(
        self, frames: Sequence[Field], region: Region, setting: Setting, wanted: Sequence[int]
    ) -> list[Filtered]:
        if not self.stages:
            raise ValueError(f"{self.name!r} has no stages")
        stages, weights = zip(*self.stages, strict=True)
        return [
            mixed(each, weights)
            for each in run_on_frames(stages, frames, region, setting, wanted or None)
        ]
