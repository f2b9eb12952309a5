"""What a denoiser is: a frozen set of parameters that can filter one block of unit noise."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np

from ...frozen import Frozen
from ...image.geometry import Field, Region, Voxel
from ...kernels.lanes import Triple
from ..graph import Blend
from ..stage import Filtered, Setting, Stage

M = TypeVar("M", bound="Method")
_MOST_COST = 200_000  # per voxel: about a minute for a megapixel on one core


@dataclass(frozen=True)
class Parameter:
    """How a parameter is shown and searched. It goes in the field's `Annotated` type."""

    help: str
    unit: str = ""
    grid: tuple[Any, ...] = ()  # the values that SURE chooses among, in order
    in_volumes: Any = None  # where the search starts in 3-D, if not at the field's default


def steps(low: float, high: float, ratio: float) -> tuple[float, ...]:
    count = round(np.log(high / low) / np.log(ratio)) + 1
    return tuple(float(f"{value:.3g}") for value in np.geomspace(low, high, count))


class Tuner(Protocol):
    """What a method is fitted by: SURE on a sample of the image."""

    @property
    def setting(self) -> Setting: ...

    @property
    def sample(self) -> Sequence[Field]:
        """The stabilised crops."""

    @property
    def subsample(self) -> "Tuner":
        """A tuner on a part of the sample, to choose quickly among many."""

    @property
    def has_single_photons(self) -> bool:
        """Whether parts of the image are so dark that their noise comes in steps."""

    @property
    def has_few_counts(self) -> bool:
        """Whether pixels hold under one photon, so that no sample shows a filter to keep sums."""

    def search(self, start: M, names: Iterable[str], exhaustive: bool = False) -> M:
        """The best method that differs from `start` in the named parameters alone."""

    def blend(
        self,
        stages: Sequence[Stage],
        signed: bool,
        fallbacks: Sequence[Stage] = (),
        prunes_by_cost: bool = False,
    ) -> tuple[Blend, float, float]:
        """The best weighted sum of `stages`, its risk, and the variance of the noise.

        The other arguments are as in `BlendMethod`.
        """


class Method(Frozen):
    """A denoiser. Fields with a `Parameter` are the user's; the others are learnt by `fit`."""

    name: ClassVar[str]
    title: ClassVar[str]
    source: ClassVar[str]  # the paper, by author and year
    crop_side: ClassVar[int] = 80  # of the 2-D crops that it is tuned on
    sample_size: ClassVar[int] = 103_000  # and how many pixels they hold
    shortlist: ClassVar[int] = 3  # crops read for each one kept
    takes_series: ClassVar[bool] = False  # whether it can filter along any series, in tiles
    needs_series: ClassVar[bool] = False  # whether it has little use without one
    leap: ClassVar[dict[str, int]] = {}  # steps on the grids to a second minimum, for the search

    bypassed: bool = False  # whether the input is returned, since SURE found any filter worse

    @property
    def spans_series(self) -> bool:
        """Whether, as fitted, it needs a whole tile of a series at once."""
        return False

    def sample_for(self, pixels: int, voxel: Voxel) -> int:
        """How many of a channel's `pixels` to tune on."""
        return self.sample_size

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

    def halo(self, voxel: Voxel) -> Triple:
        """How far from a pixel, per axis, the input can affect it."""
        raise NotImplementedError

    def cost(self, voxel: Voxel) -> float:
        """The work per voxel, in visits to a neighbour: about a quarter of a nanosecond each."""
        raise NotImplementedError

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

    def filter(self, noisy: Field, region: Region, setting: Setting) -> Filtered:
        """Denoise `region`. `noisy` covers it and its halo, and has noise of unit variance."""
        raise NotImplementedError

    def filter_stacks(
        self, stacks: Sequence[Field], region: Region, setting: Setting, wanted: Sequence[int]
    ) -> list[Filtered]:
        """Denoise `region` of the `wanted` stacks, among colours or frames that go together."""
        return [self.filter(stacks[n], region, setting) for n in wanted]

    def apply(
        self, stacks: Sequence[Field], region: Region, setting: Setting, wanted: Sequence[int]
    ) -> list[Filtered]:
        """`filter_stacks`, or the input itself if the method is bypassed."""
        if self.bypassed:
            return [Filtered(stacks[n].crop(region), np.ones(region.shape, "f4")) for n in wanted]
        return self.filter_stacks(stacks, region, setting, wanted)

    def without_raw(self) -> tuple[Self, Blend]:
        """The method without its stages that work on raw values, and those stages."""
        return self, ()

    def last_stage(self, voxel: Voxel) -> Stage | None:
        """What runs on the result and the input, once neither is stabilised any more."""
        return None

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        """A copy with whatever these parameters need to know of the image."""
        return self

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        """A copy that is ready to apply, with the `free` parameters chosen by SURE."""
        return tuner.search(self, free)

    def for_component(self, index: int) -> Self:
        """The method for one component of a colour image; the first is the brightness."""
        return self


class ColourMethod(Method):
    """A method that takes red, green and blue together, where others take one component each."""

    def learnt_in_colour(self, samples: Sequence[Sequence[Field]], setting: Setting) -> Self:
        raise NotImplementedError

    def filter_colours(
        self, colours: Sequence[Field], region: Region, setting: Setting
    ) -> list[Filtered]:
        raise NotImplementedError

    def filter_stacks(
        self, stacks: Sequence[Field], region: Region, setting: Setting, wanted: Sequence[int]
    ) -> list[Filtered]:
        colours = self.filter_colours(stacks, region, setting)
        return [colours[n] for n in wanted]


class OneStage(Method):
    """A method that is a single pass."""

    def stage(self) -> Stage:
        raise NotImplementedError

    def halo(self, voxel: Voxel) -> Triple:
        return self.stage().halo(voxel)

    def cost(self, voxel: Voxel) -> float:
        return self.stage().cost(voxel)

    def filter(self, noisy: Field, region: Region, setting: Setting) -> Filtered:
        return self.stage().run([noisy], region, setting)
