"""A method that is a weighted sum of stages."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

from pydantic import PlainSerializer, PlainValidator

from ...image.geometry import Field, Region, Voxel
from ...kernels.lanes import Triple
from ..graph import Blend, halos_of, in_order, run_blend
from ..linear import Crossover
from ..listing import linked, listed
from ..stage import NOISY, Filtered, Setting, Stage
from .method import Method, Tuner


class BlendMethod(Method):
    """A method that offers `candidates`, of which the fit keeps the best blend as `stages`.

    From then on only `stages` is run, so the candidates may change from one release to the next.
    """

    signed: ClassVar[bool] = False  # whether weights may be negative, under white Gaussian noise

    stages: Annotated[Blend, PlainValidator(linked), PlainSerializer(listed)] = ()

    @property
    def weights(self) -> tuple[float, ...]:
        return tuple(weight for _, weight in self.stages)

    @property
    def spans_series(self) -> bool:
        return any(stage.spans_series for stage in in_order(dict(self.stages)))

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        raise NotImplementedError

    def fallbacks(self, voxel: Voxel) -> Sequence[Stage]:
        """The candidates that get a weight only where they clearly lower the error."""
        return ()

    def prunes_by_cost(self, voxel: Voxel) -> bool:
        """Whether a member is dropped if it gains too little for the time that it takes."""
        return False

    def _halos(self, voxel: Voxel) -> dict[Stage, Triple]:
        return halos_of(dict(self.stages) or self.candidates(voxel), voxel)

    def halo(self, voxel: Voxel) -> Triple:
        return self._halos(voxel)[NOISY]

    def cost(self, voxel: Voxel) -> float:
        return sum(stage.cost(voxel) for stage in self._halos(voxel))

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        best, voxel = super().fitted(tuner, free), tuner.setting.voxel
        if len(stages := best.candidates(voxel)) == 1:
            return best.but(stages=((stages[0], 1.0),))
        blend, *_ = tuner.blend(
            stages, self.signed, best.fallbacks(voxel), best.prunes_by_cost(voxel)
        )
        return best.but(stages=blend)

    def without_raw(self) -> tuple[Self, Blend]:
        raw = tuple((stage, weight) for stage, weight in self.stages if stage.on_raw_values)
        if not raw or self.bypassed:
            return self, ()
        left = 1 - sum(weight for _, weight in raw)
        rest = tuple((stage, w / left) for stage, w in self.stages if not stage.on_raw_values)
        return self.but(stages=rest or ((NOISY, 1.0),)), raw

    def filter(self, noisy: Field, region: Region, setting: Setting) -> Filtered:
        return self.filter_stacks([noisy], region, setting, [0])[0]

    def filter_stacks(
        self, stacks: Sequence[Field], region: Region, setting: Setting, wanted: Sequence[int]
    ) -> list[Filtered]:
        if not self.stages:
            raise ValueError(f"{self.name!r} has no stages")
        return run_blend(self.stages, stacks, region, setting, wanted)


class FaithfulBlend(BlendMethod):
    """A blend of our own design, whose result is held to what the raw data show."""

    keeps_counts: bool = False  # whether each region gets the input's sum back

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        return super().fitted(tuner, free).but(keeps_counts=tuner.has_few_counts)

    def last_stage(self, voxel: Voxel) -> Stage | None:
        if self.bypassed or not self.keeps_counts:
            return None
        return Crossover((), sigma=6 if voxel.is_volume else 12)
