"""The paths along which a pattern hardly changes: parallel lines, or concentric circles."""

import math
from typing import NamedTuple, Self

import numpy as np

from ..kernels.lanes import Floats

SEGMENT = 4  # pixels along a path that are pooled
_OBLIQUE_STEP = 0.5  # pixels between paths that do not follow the pixel grid


class Paths(NamedTuple):
    """Where each pixel of a plane lies on a grid with a row per path and a column per segment."""

    across: Floats
    along: Floats
    step: float  # pixels from one path to the next

    @classmethod
    def lines(cls, shape: tuple[int, ...], degrees: float) -> Self:
        """At this angle from the rows, towards the bottom right."""
        y, x = np.indices(shape, np.float32, sparse=True)
        cos, sin = (round(f(math.radians(degrees)), 12) for f in (math.cos, math.sin))
        step = 1.0 if cos * sin == 0 else _OBLIQUE_STEP
        return cls._of(y * cos - x * sin, y * sin + x * cos, step)

    @classmethod
    def circles(cls, shape: tuple[int, ...], centre: tuple[float, float]) -> Self:
        """Around a centre, which may lie outside the plane."""
        y, x = np.indices(shape, np.float32, sparse=True)
        places = (x - np.float32(centre[1])) + 1j * (y - np.float32(centre[0]))
        if not all(0 <= middle < n for middle, n in zip(centre, shape, strict=True)):
            places *= np.exp(-1j * np.angle(places.mean()))  # so that no cut crosses the plane
        radius = np.abs(places)
        return cls._of(radius, np.angle(places) * radius.mean(), _OBLIQUE_STEP)

    @classmethod
    def _of(cls, across: Floats, along: Floats, step: float) -> Self:
        across, along = (across - across.min()) / step, (along - along.min() + 0.5) / SEGMENT
        return cls(np.asarray(across, np.float32), np.asarray(along, np.float32), step)

    @property
    def shape(self) -> tuple[int, int]:
        return math.ceil(self.across.max()) + 1, int(self.along.max()) + 1
