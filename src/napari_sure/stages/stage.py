"""A stage is one pass of a filter. It turns its input images, of unit noise, into a new one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import numpy as np
import pydantic

from ..image.geometry import Field, Region, Voxel
from ..kernels.lanes import Floats, Triple
from ..noise.correlation import Correlation
from ..risk.probe import Filtered

NO_HALO = (0, 0, 0)
Positive = Annotated[float, pydantic.Field(gt=0)]
KINDS: dict[str, type["Stage"]] = {}  # every stage that has been defined, by its name in recipes


@dataclass(frozen=True)
class Setting:
    """What a filter knows of an image besides its pixels."""

    voxel: Voxel = field(default_factory=Voxel)
    correlation: Correlation = field(default_factory=Correlation.white)
    corrects_motion: bool = False  # whether the frames of a series are aligned for filtering


@dataclass(frozen=True)
class Stage:
    """One pass, which declares what it needs so that no other code has to know its type.

    Recipes store a stage by its `kind` and its fields, so what those mean may never change.
    """

    kind: ClassVar[str]
    on_raw_values: ClassVar[bool] = False
    """Whether it is a linear filter of the input before stabilising, added to the blend last."""
    spans_series: ClassVar[bool] = False
    """Whether it takes a whole tile of the input series at once."""
    spans_colours: ClassVar[bool] = False
    """Whether it takes the input's red, green and blue at once."""
    optimism: ClassVar[float] = 0.0
    """The share by which a sample understates its divergence, if that lies in rare places."""

    inputs: tuple["Stage", ...] = field(hash=False)  # or each lookup would walk the whole graph

    def __init_subclass__(cls) -> None:
        # An inherited kind would be saved under its parent's name, and load as its parent.
        if "kind" not in vars(cls) or KINDS.setdefault(cls.kind, cls) is not cls:
            raise TypeError(f"the stage {cls.__name__} needs a kind of its own")

    def halo(self, voxel: Voxel) -> Triple:
        """How far from a pixel, per axis, its inputs can affect it."""
        return NO_HALO

    def cost(self, voxel: Voxel) -> float:
        """The work per voxel, in visits to a neighbour: about a quarter of a nanosecond each."""
        return 0

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        """The output in `region`. The `inputs` cover that and the halo."""
        raise NotImplementedError

    def run_together(
        self, stacks: Sequence[Field], region: Region, setting: Setting
    ) -> list[Field]:
        """The output for each of the input's frames or colours, if it spans them."""
        raise NotImplementedError


@dataclass(frozen=True)
class Noisy(Stage):
    """The noisy input itself, from which every other stage starts."""

    kind = "noisy"


NOISY = Noisy(())


def within(low: float, high: float) -> object:
    """The limits of a parameter, for its `Annotated` type."""
    return pydantic.Field(ge=low, le=high)


def weighted_sum(outputs: Sequence[Filtered], weights: Sequence[float]) -> Filtered:
    """Of the images, and of their derivatives if all of those are known."""

    def total(arrays: Sequence[Floats]) -> Floats:
        sums = arrays[0] * np.float32(weights[0])
        for array, weight in zip(arrays[1:], weights[1:], strict=True):
            sums += array * np.float32(weight)
        return sums

    known = [output.derivative for output in outputs if output.derivative is not None]
    derivative = total(known) if len(known) == len(outputs) else None
    return Filtered(total([output.image for output in outputs]), derivative)
