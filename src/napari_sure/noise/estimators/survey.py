"""What the estimators are shown of one channel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class Tiles(NamedTuple):
    pixels: NDArray[Any]  # (count, consecutive slices, y, x), in the input's type
    corners: Mapping[str, NDArray[np.intp]]  # where each starts, by the table's columns and y and x


@dataclass(frozen=True)
class Survey:
    tiles: Tiles  # of one slice each
    lengths: Mapping[str, int]  # of y, x and each axis that has several slices
    runs: Mapping[str, Tiles]  # of a few slices each, along each such axis
    movie: Callable[[str, int, slice, slice], NDArray[Any]] | None = None
    """Reads so many consecutive slices along an axis, within these rows and columns."""
    long_runs: Callable[[str], Tiles] | None = None
    """Reads runs of many slices along an axis."""

    @classmethod
    def of(cls, planes: NDArray[Any]) -> Self:
        """Of planes whose places are not known."""
        origin = np.zeros(len(planes), np.intp)
        lengths = dict(zip("yx", planes.shape[1:], strict=True))
        return cls(Tiles(planes[:, None], {"y": origin, "x": origin}), lengths, {})
