"""What the estimator is shown of one channel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...image.arrays import Array, Indices


class Crops(NamedTuple):
    pixels: Array  # (count, consecutive slices, y, x)
    corners: Mapping[str, Indices]  # where each starts, by the table's columns and y and x
    axis: str = ""  # along which the slices follow each other

    def slices(self) -> "Crops":
        """Each slice as a crop of its own."""
        count, depth, *plane = self.pixels.shape
        steps = np.tile(np.arange(depth), count)
        corners = {k: v.repeat(depth) + steps * (k == self.axis) for k, v in self.corners.items()}
        return Crops(self.pixels.reshape(-1, 1, *plane), corners)


@dataclass(frozen=True)
class Survey:
    crops: Crops  # along the axis that is likeliest to repeat the scene, if there is any
    lengths: Mapping[str, int]  # of y, x and each axis that has several slices
    others: tuple[tuple[Crops, Crops], ...] = ()
    """Along each other axis whose slices may share noise: twice, a step apart along the first."""
    movie: Callable[[str, int, slice, slice], Array] | None = None
    """Reads so many consecutive slices along an axis, within these rows and columns."""

    @classmethod
    def of(cls, planes: Array) -> Self:
        """Of planes whose places are not known."""
        origin = np.zeros(len(planes), np.intp)
        lengths = dict(zip("yx", planes.shape[1:], strict=True))
        return cls(Crops(planes[:, None], {"y": origin, "x": origin}), lengths)
