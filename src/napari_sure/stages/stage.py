"""What a stage is: a pass over the fields of its inputs, in unit noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
import pydantic

from ..image.geometry import Field, Region, Voxel
from ..kernels.lanes import Floats, Triple
from ..noise.correlation import Correlation

NO_REACH = (0, 0, 0)
Positive = Annotated[float, pydantic.Field(gt=0)]
KINDS: dict[str, type["Stage"]] = {}  # every stage that has been defined, by its name in recipes


@dataclass(frozen=True)
class Setting:
    """What a filter knows of an image besides its pixels."""

    voxel: Voxel = field(default_factory=Voxel)
    correlation: Correlation = field(default_factory=Correlation.white)


class Filtered(NamedTuple):
    image: Floats
    slope: Floats | None = None  # each pixel's derivative by its own input, where it is known


@dataclass(frozen=True)
class Stage:
    """A step that turns the fields of its `inputs` into a new one.

    Recipes store a stage by its `kind` and its fields, so what those mean may never change.
    """

    kind: ClassVar[str]
    # How far a sample may understate the noise that it keeps, if that lies in a few rare places.
    luck: ClassVar[float] = 0.0

    inputs: tuple["Stage", ...]

    def __init_subclass__(cls) -> None:
        # An inherited kind would be saved under its parent's name, and load as its parent.
        if "kind" not in vars(cls) or KINDS.setdefault(cls.kind, cls) is not cls:
            raise TypeError(f"the stage {cls.__name__} needs a kind of its own")

    def reach(self, voxel: Voxel) -> Triple:
        return NO_REACH

    def cost(self, voxel: Voxel) -> float:
        return 0

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        raise NotImplementedError


@dataclass(frozen=True)
class Noisy(Stage):
    """The input, which is given and not computed."""

    kind = "noisy"


NOISY = Noisy(())


def within(low: float, high: float) -> Any:
    return pydantic.Field(ge=low, le=high)


def mixed(outputs: Sequence[Filtered], weights: Sequence[float]) -> Filtered:
    def total(arrays: Sequence[Floats]) -> Floats:
        sums = arrays[0] * np.float32(weights[0])
        for array, weight in zip(arrays[1:], weights[1:], strict=True):
            sums += array * np.float32(weight)
        return sums

    slopes = [output.slope for output in outputs if output.slope is not None]
    slope = total(slopes) if len(slopes) == len(outputs) else None
    return Filtered(total([output.image for output in outputs]), slope)
