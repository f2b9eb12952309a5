"""What the estimator is shown of one channel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...image.arrays import Array, Indices

THIN = 16  # pixels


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
    across: str | None = None
    """Where the crops are kymographs, the axis along their rows, or "" if that has no order."""

    @classmethod
    def of(cls, planes: Array, across: str | None = None) -> Self:
        """Of planes whose places are not known."""
        origin = np.zeros(len(planes), np.intp)
        lengths = dict(zip("yx", planes.shape[1:], strict=True))
        return cls(Crops(planes[:, None], {"y": origin, "x": origin}), lengths, across=across)

    @classmethod
    def of_kymographs(cls, frames: Array) -> Self:
        """Of frames that are too thin to show their noise, with one row from each."""
        is_wide = frames.shape[2] >= frames.shape[1]
        planes = frames.transpose((1, 0, 2) if is_wide else (2, 0, 1))
        values = np.nan_to_num(planes.astype(float))
        in_time = np.var(np.diff(values, 2, axis=1))
        if planes.shape[2] >= THIN and np.var(np.diff(values.mean(axis=1), 2)) < in_time / 4:
            return cls.of(planes, "X" if is_wide else "Y")
        # Where neighbours are few or unlike, the order of brightness makes a smoother picture.
        courses = frames.reshape(len(frames), -1)
        return cls.of(courses[None, :, np.argsort(np.nansum(courses, axis=0))], "")
