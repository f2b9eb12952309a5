"""The air around a body in magnitude MRI, which is pure noise of a known distribution."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...kernels.lanes import Floats
from ..magnitude import magnitudes
from .histogram import Histogram

_RAYLEIGH = 3.66  # the squared mean of one coil's noise, over its variance
_SCATTER = 1.36  # the factor by which ghosts, ringing and rounding move that ratio
_AS_DARK = 1.1  # times its spread: three standard errors of the mean of eight pixels
_FEW_COILS = 8  # that act as independent ones; a camera's offset looks like many more
_RING = np.pad([[[0.0]]], [(0, 0), (1, 1), (1, 1)], constant_values=1 / 8)


class Air(NamedTuple):
    """The darkest places, taken for empty. In scaled intensities."""

    zero: float  # that of no signal
    up_to: float = -math.inf  # under which a block is air, if they could be noise's magnitude
    variance: float = math.inf  # what theirs implies for the same noise where there is signal
    coils: float = 1.0  # how many were summed, going by their mean over their spread

    @classmethod
    def of(cls, planes: Floats, histogram: Histogram) -> "Air":
        """The air in these planes. Pixels are chosen by their neighbours, so a thin rim will do."""
        zero = histogram.at(0)
        heights = planes[:: 1 + planes.size // 200_000, :512, :512] - np.float32(zero)
        heights[heights == 0] = np.nan  # blanked
        around = ndimage.correlate(heights, _RING)
        known = np.isfinite(around + heights)
        heights, around = heights[known].astype(float), around[known]
        if histogram.low < 0 or len(heights) < 1000:
            return cls(zero)
        floor = float(np.quantile(around, 0.03))
        spread = floor / math.sqrt(_RAYLEIGH)
        for _ in range(3):
            if not len(dark := heights[around <= floor + _AS_DARK * spread]):
                return cls(zero)
            dark = dark[dark <= np.median(dark) + 6 * spread]
            floor, spread = float(dark.mean()), float(dark.std()) + 1e-30
        ratio = (floor / spread) ** 2
        # A few counts look like air too, but their variance is just their mean.
        are_counts = spread**2 < 1.3 * floor * histogram.step / histogram.unit
        leans_down = np.mean((dark - floor) ** 3) < -0.1 * spread**3  # as no magnitude does
        if ratio < _RAYLEIGH / _SCATTER or are_counts or leans_down:
            return cls(zero)
        coils = 1 if ratio < _RAYLEIGH * _SCATTER else min(round((ratio + 0.4) / 4, 2), 128)
        variance = spread**2 / magnitudes(coils)[2][0]
        return cls(zero, zero + floor + _AS_DARK * spread, variance, coils)

    @property
    def could_be_summed(self) -> bool:
        """Whether they look like a few coils' noise, as a dim background may too."""
        return 1 < self.coils <= _FEW_COILS

    @property
    def is_rayleigh(self) -> bool:
        """Whether they look like the magnitude of one coil's noise, as little else does."""
        return self.coils == 1 and math.isfinite(self.variance)
