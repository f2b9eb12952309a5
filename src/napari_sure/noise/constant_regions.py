"""Places with no noise at all: masks, padding, gaps, saturated patches and blank slices."""

import math
from collections.abc import Sequence

from ..image.arrays import Mask
from ..kernels.flaws import equal_runs
from ..kernels.lanes import Floats

RUN = 12  # so many equal pixels in a line do not arise by chance


def constant_runs(planes: Floats, extent: Sequence[int], dark: float = math.nan) -> Mask | None:
    """Which pixels lie in a run of one value other than `dark`, or None if there are none."""
    marks = equal_runs(planes, max(min(RUN, max(extent[1:])), 2), dark)
    return marks if marks.any() else None
