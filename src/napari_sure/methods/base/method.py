"""What a denoiser is: a frozen set of parameters that stands for a graph of stages."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ...frozen import Frozen
from ...image.geometry import Field, Voxel, added, widest
from ...kernels.lanes import Triple
from ...stages.graph import Blend, blended, cost_of, halos_of
from ...stages.listing import StoredBlend
from ...stages.restoration import Restoration
from ...stages.stage import NOISY, Setting, Stage
from .search import Parameters, descend, exhaust
from .tuner import Risk, Tuner

_MOST_COST = 200_000  # per voxel: about a minute for a megapixel on one core
# The search tries nothing that costs more, unless it starts there. A step in a volume takes twice
# as long, since its neighbours lie outside the cache.
_MOST_SEARCHED, _MOST_SEARCHED_IN_VOLUMES = 4000, 2000
_TIME_PENALTY = 0.003  # of the error: what a filter must gain to be worth twice the time


@dataclass(frozen=True)
class Parameter:
    """How a parameter is shown and searched. It goes in the field's `Annotated` type."""

    help: str
    unit: str = ""
    grid: tuple[float | str, ...] = ()  # the values that SURE chooses among, in order
    in_volumes: float | None = None  # where the search starts in 3-D, if not at the field's default


def steps(low: float, high: float, ratio: float) -> tuple[float, ...]:
    count = round(np.log(high / low) / np.log(ratio)) + 1
    return tuple(float(f"{value:.3g}") for value in np.geomspace(low, high, count))


class Method(Frozen):
    """A denoiser. Fields with a `Parameter` are the user's; the others are learnt by `fit`.

    It offers `candidates`, of which the fit keeps the best blend as `stages`. From then on only
    that is run, so the candidates may change from one release to the next.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    source: ClassVar[str]  # the paper, by author and year
    crop_side: ClassVar[int] = 80  # of the 2-D crops that it is tuned on
    sample_size: ClassVar[int] = 103_000  # and how many pixels they hold
    shortlist: ClassVar[int] = 3  # crops read for each one kept
    takes_series: ClassVar[bool] = False  # whether it can filter along any series, in tiles
    needs_series: ClassVar[bool] = False  # whether it has little use without one
    takes_colours: ClassVar[bool] = False  # whether it filters red, green and blue together
    weighs: ClassVar[bool] = True  # whether SURE weighs its candidates, or they count alike
    signed: ClassVar[bool] = False  # whether weights may be negative, under white Gaussian noise
    leap: ClassVar[dict[str, int]] = {}  # steps on the grids to a second minimum, for the search

    bypassed: bool = False  # whether the input is returned, since SURE found any filter worse
    stages: StoredBlend = ()

    def sample_for(self, pixels: int, voxel: Voxel) -> int:
        """How many of a channel's `pixels` to tune on."""
        return self.sample_size

    def is_searched(self, free: Iterable[str]) -> bool:
        """Whether SURE is to choose any of the `free` parameters."""
        return any(self.parameters()[name].grid for name in free)

    def learns(self, voxel: Voxel) -> bool:
        """Whether the sample may matter, even with every parameter given."""
        return True

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """The parameters that a user may set, by name."""
        return {
            name: mark
            for name, info in cls.model_fields.items()
            for mark in info.metadata
            if isinstance(mark, Parameter)
        }

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        raise NotImplementedError

    def contenders(self, tuner: Tuner) -> Sequence[Stage]:
        """The candidates that are worth weighing on this sample."""
        return self.candidates(tuner.setting.voxel)

    def fallbacks(self, voxel: Voxel) -> Sequence[Stage]:
        """The candidates that get a weight only where they clearly lower the error."""
        return ()

    def prunes_by_cost(self) -> bool:
        """Whether a member is dropped if it gains too little for the time that it takes."""
        return False

    def blend(self, voxel: Voxel) -> Blend:
        """What runs. Before the fit, that is all the candidates with equal weights."""
        if self.bypassed or self.stages:
            return ((NOISY, 1.0),) if self.bypassed else self.stages
        members = self.candidates(voxel)
        return blended(members, [1 / len(members)] * len(members))

    def cost(self, voxel: Voxel) -> float:
        return cost_of(dict(self.blend(voxel)), voxel)

    def check_cost(self, voxel: Voxel) -> None:
        if (cost := self.cost(voxel)) > _MOST_COST:
            sizes = [
                f"{k}={v}" for k, v in self if k in self.model_fields_set & self.parameters().keys()
            ]
            raise ValueError(
                f"{self.name!r} with {', '.join(sizes)} would take {cost:,.0f} steps for each "
                f"voxel, and the limit is {_MOST_COST:,}. Choose a smaller radius or patch, or "
                "fewer iterations."
            )

    def restores(self) -> Restoration | None:
        """What follows the blend, to put back what it has shrunk."""
        return None

    def unrestored(self) -> Self:
        """Its blend alone, with nothing of the input put back."""
        return self

    def halo(self, voxel: Voxel) -> Triple:
        """How far from a pixel, per axis, the input can affect its blend and its restoration."""
        halo = halos_of(dict(self.blend(voxel)), voxel)[NOISY]
        if not (restoration := self.restores()):
            return halo
        near, far = restoration.halos(voxel)
        return widest(added(halo, near), far)

    def last_stage(self, voxel: Voxel) -> Stage | None:
        """What runs on the result and the input, once neither is stabilised any more."""
        return None

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        """A copy with whatever these parameters need to know of the image."""
        return self

    def learnt_in_colour(self, samples: Sequence[Sequence[Field]], setting: Setting) -> Self:
        """The same from a sample of each colour, if it `takes_colours`."""
        raise NotImplementedError

    def for_component(self, index: int) -> Self:
        """The method for one component of a colour image; the first is the brightness."""
        return self

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        """A copy that is ready to apply, with the `free` parameters chosen by SURE."""
        return self.searched(tuner, free).weighed(tuner)

    def weighed(self, tuner: Tuner) -> Self:
        """With the best blend of its candidates."""
        members, voxel = self.contenders(tuner), tuner.setting.voxel
        if len(members) == 1 or not self.weighs:
            return self.but(stages=self.blend(voxel))
        best, _ = tuner.blend(members, self.signed, self.fallbacks(voxel), self.prunes_by_cost())
        return self.but(stages=best)

    def risk(self, tuner: Tuner) -> Risk:
        """Its SURE. Candidates that have no weights yet are given their best ones."""
        members = self.candidates(voxel := tuner.setting.voxel)
        if self.stages or len(members) == 1 or not self.weighs:
            return tuner.risk(self.blend(voxel))
        return tuner.blend(members, self.signed)[1]

    def learnt_from(self, tuner: Tuner) -> Self:
        if self.takes_colours and len(colours := tuner.samples) > 1:
            return self.learnt_in_colour(colours, tuner.setting)
        return self.learnt(tuner.samples[0], tuner.setting)

    def searched(self, tuner: Tuner, free: Iterable[str], exhaustive: bool = False) -> Self:
        """The best method that differs from this one in the `free` parameters alone."""
        parameters, voxel = self.parameters(), tuner.setting.voxel
        if not (grids := {name: parameters[name].grid for name in free if parameters[name].grid}):
            return self.learnt_from(tuner)
        limit = _MOST_SEARCHED_IN_VOLUMES if voxel.is_volume else _MOST_SEARCHED
        most_cost = max(limit, 1.5 * self.cost(voxel))
        score, rough = (_Score(each, self, most_cost) for each in (tuner, tuner.subsample))
        if exhaustive:
            return self.but(**exhaust(score, grids)).learnt_from(tuner)
        found = descend(
            score, grids, dict(self), self.leap, None if tuner.subsample is tuner else rough
        )
        return self.but(**found).learnt_from(tuner)


@dataclass
class _Score:
    """A method's risk as a share of the first that was measured, plus a penalty for its time."""

    tuner: Tuner
    start: Method
    most_cost: float
    scale: float = 0.0
    exact: list[tuple[float, Method]] = field(default_factory=list)  # the risks with no probe
    learnt: dict[tuple[object, ...], Method] = field(default_factory=dict)

    @cached_property
    def probe_error(self) -> float:
        """The probe's error on a filter whose exact risk is known. It is alike for like filters."""
        error, method = min(self.exact, key=lambda each: each[0])
        return (
            self.tuner.risk(method.blend(self.tuner.setting.voxel), always_probe=True).error - error
        )

    def _learnt(self, values: Parameters) -> Method:
        """The method with these values. What it learns of the sample holds at any strength."""
        key = tuple(value for name, value in values.items() if name != "strength")
        if key not in self.learnt:
            self.learnt[key] = self.start.but(**values).learnt_from(self.tuner)
        return self.learnt[key].but(**values)

    def __call__(self, values: Parameters) -> float:
        method = self.start.but(**values)
        if (cost := method.cost(self.tuner.setting.voxel)) > self.most_cost:
            return math.inf
        error, variance, probed = (method := self._learnt(values)).risk(self.tuner)
        if not probed:
            self.exact.append((error, method))
        elif self.exact:
            error -= self.probe_error
        self.scale = self.scale or max(error, 0.03 * variance, 1e-300)
        return error / self.scale + _TIME_PENALTY * math.log2(cost + 50)
