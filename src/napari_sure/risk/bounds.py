"""The last line of defence: a result stays near the range of the input that it was made from."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..image.geometry import Field, Region
from ..kernels.lanes import Floats, Triple

# As a share of the range. Sharp filters ring, and MRI's noise floor lies above the signal.
_OVERSHOOT = 0.5
_LARGEST = 1e12  # scaled values are squared and summed in float32


class Bounds(NamedTuple):
    """Limits on a result that come from the input alone, and so hold under any noise model."""

    halo: Triple  # how far from a pixel the filter looks
    peak: float  # the range of the whole image, in its own units

    def clipped(self, result: Floats, given: Field, region: Region, unit: float) -> Floats:
        """`result`, in `region` of `given`, within the limits. Both are in multiples of `unit`."""
        own, peak = given.crop(region), min(self.peak / unit, _LARGEST)
        if np.abs(result - own).max(initial=0) <= _OVERSHOOT * peak:  # as it nearly always is
            return result
        core = region.within(given.region)
        low, high = given.values.min(), given.values.max()
        if np.less(self.halo, given.values.shape).any():
            size = 2 * np.minimum(self.halo, given.values.shape) + 1
            low, high = (
                extreme(given.values, size, mode="nearest")[core]
                for extreme in (ndimage.minimum_filter, ndimage.maximum_filter)
            )
        slack = _OVERSHOOT * np.maximum(high - low, peak)
        return np.where(np.isnan(result), own, np.clip(result, low - slack, high + slack))
