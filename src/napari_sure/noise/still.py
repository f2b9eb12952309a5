"""Places with no noise at all: masks, padding, gaps, saturated patches and blank slices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..image.arrays import Mask
from ..kernels.flaws import equal_runs
from ..kernels.lanes import Floats

RUN = 12  # so many equal pixels in a line are no chance
_SIDE = 7


def still_runs(planes: Floats, extent: Sequence[int], dark: float = math.nan) -> Mask | None:
    """Which pixels lie in a run of one value other than `dark`, or None if there are none."""
    marks = equal_runs(planes, max(min(RUN, max(extent[1:])), 2), dark)
    return marks if marks.any() else None


def still_squares(planes: NDArray[Any]) -> Mask | None:
    """The same for squares of equal values, which is the rule of recipes with no screening."""
    if min(planes.shape[1:]) < _SIDE:
        constant = (planes == planes[:, :1, :1]).all(axis=(1, 2), keepdims=True)
        return np.broadcast_to(constant, planes.shape) if constant.any() else None
    # Every such square holds a whole cell of this coarser grid, so most images end here.
    rows, columns = (n // 4 * 4 for n in planes.shape[1:])
    equal = np.equal(planes[:, :rows:4, :columns], planes[:, 3:rows:4, :columns], order="C")
    z, y, x = np.nonzero(equal.view(np.uint32) == 0x01010101)  # four in a row
    for dy, dx in ((0, 3), (1, 1), (2, 2), (1, 2), (2, 1), (1, 0), (2, 3), (0, 1)):
        same = planes[z, 4 * y + dy, 4 * x + dx] == planes[z, 4 * y, 4 * x]
        z, y, x = z[same], y[same], x[same]
    if not len(z):
        return None
    same = planes[:, 1:, 1:] == planes[:, :-1, :-1]
    same &= (planes[:, 1:, 1:] == planes[:, 1:, :-1]) & (planes[:, 1:, 1:] == planes[:, :-1, 1:])
    centres = np.zeros(planes.shape, bool)
    centres[:, 1:, 1:] = same
    centres = ndimage.minimum_filter(
        centres, (1, _SIDE - 1, _SIDE - 1), mode="constant", origin=(0, -1, -1)
    )
    if not centres.any():
        return None
    return np.asarray(ndimage.maximum_filter(centres, (1, _SIDE, _SIDE), mode="constant"))
