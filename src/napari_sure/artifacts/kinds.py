"""The kinds of artifact, as a recipe stores them.

A recipe holds where each lies. Its values are estimated from the pixels as they are corrected, so
a pattern may differ from frame to frame.
"""

from typing import Annotated, Literal

import numpy as np
import pydantic

from ..frozen import Frozen
from ..image.arrays import Mask
from ..kernels.lanes import Floats
from .paths import Paths
from .pattern import Pattern, pattern_along
from .waves import fitted_wave

KINDS = ("stripes", "rings", "ripples")
Origin = tuple[int, int]  # where a tile starts in its slice


class _Artifact(Frozen):
    is_fixed: bool = False  # whether it is the same in all frames
    black: float | None = None  # if it multiplies the image, the intensity at which it vanishes

    def pattern(self, plane: Floats, valid: Mask, origin: Origin) -> Pattern:
        """What it adds to `plane`."""
        raise NotImplementedError


class _AlongPaths(_Artifact):
    keeps_lines: bool = True  # whether straight structure that stands out from it is left

    def paths(self, shape: tuple[int, ...], origin: Origin = (0, 0)) -> Paths:
        raise NotImplementedError

    def pattern(self, plane: Floats, valid: Mask, origin: Origin) -> Pattern:
        return pattern_along(plane, valid, self.paths(plane.shape, origin), self.keeps_lines)


class Stripes(_AlongPaths):
    """Parallel lines, or shadows that begin and end."""

    kind: Literal["stripes"] = "stripes"
    angle: Annotated[float, pydantic.Field(ge=0, le=180)]  # degrees: 0 along rows, 90 along columns

    def paths(self, shape: tuple[int, ...], origin: Origin = (0, 0)) -> Paths:
        return Paths.lines(shape, self.angle)


class Rings(_AlongPaths):
    """Concentric circles, or arcs of them."""

    kind: Literal["rings"] = "rings"
    centre: tuple[
        Annotated[float, pydantic.Field(ge=-1e6, le=1e6)],
        Annotated[float, pydantic.Field(ge=-1e6, le=1e6)],
    ]

    def paths(self, shape: tuple[int, ...], origin: Origin = (0, 0)) -> Paths:
        return Paths.circles(shape, (self.centre[0] - origin[0], self.centre[1] - origin[1]))


class Ripple(_Artifact):
    """One plane wave, with an amplitude and a phase of its own in each frame."""

    kind: Literal["ripples"] = "ripples"
    frequency: tuple[float, float]  # cycles per pixel, down and across

    @pydantic.field_validator("frequency")
    @classmethod
    def _fits_the_pixels(cls, frequency: tuple[float, float]) -> tuple[float, float]:
        if not 1e-3 < np.abs(frequency).max() < 0.6:
            raise ValueError("a ripple has between 0.001 and 0.5 cycles per pixel")
        return frequency

    def pattern(self, plane: Floats, valid: Mask, origin: Origin) -> Pattern:
        wave = fitted_wave(plane, valid, self.frequency)
        return Pattern(wave.values(plane.shape), wave.error)


Artifact = Annotated[Stripes | Rings | Ripple, pydantic.Field(discriminator="kind")]
