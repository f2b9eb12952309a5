"""Keeping the estimate away from where the detector cuts the noise off."""

from dataclasses import replace

import numpy as np

from ...image.arrays import Array
from ...kernels.lanes import Floats
from ..models import ChannelNoise, CorrelatedNoise, CurvedNoise, PoissonGaussianNoise
from .constants import FITTED_BLOCKS
from .dct_blocks import Grid, cut
from .histogram import Histogram
from .level_functions import Bins, line
from .local_variances import LocalVariances


def unclipped(grid: Grid, planes: Floats, histogram: Histogram) -> Grid:
    """The grid without the blocks near a clipped end of the range, if enough others are left."""
    for end, is_floor in ((histogram.ceiling, False), (histogram.floor, True)):
        if end is None or not (held := planes == np.float32(histogram.at(end))).any():
            continue
        share = cut(held, grid.stride).mean(axis=-1, dtype=np.float32)
        clear = grid.valid & (grid.around(share) < 0.005) & (share < 0.05)
        # What reaches an end that is two sigmas away is a long tail, as speckle has.
        variance = grid.around(np.mean(grid.coefficients**2, axis=-1))
        is_far = grid.valid & ((grid.around(grid.mean) - histogram.at(end)) ** 2 > 4 * variance)
        if is_far.any() and share[is_far].mean() > 0.01:
            clear |= is_far
        if clear.sum() < max(40, 0.02 * grid.valid.sum()):
            continue
        if not (is_floor and _fades_out(replace(grid, valid=clear), histogram.at(end))):
            grid = grid.only(clear)
    return grid


def _fades_out(grid: Grid, floor: float) -> bool:
    """Whether the noise falls to nothing at the floor, which then means no counts and no clip."""
    blocks = grid.blocks(FITTED_BLOCKS)
    function = line(Bins.of(LocalVariances.rough(blocks)))
    if function is None or not isinstance(function.model, PoissonGaussianNoise):
        return False
    return bool(function.model.variance(floor) < 2 * function.model.gain**2)


def level_down_to_floor(model: ChannelNoise, pixels: Array, step: float) -> ChannelNoise:
    """The model with its curve held level down to a floor that clips the noise."""
    curve, floor = model.function, model.floor
    if not isinstance(curve, CurvedNoise) or floor is None or floor >= curve.intensities[0]:
        return model
    above = (pixels > floor) & (pixels < floor + 1.5 * step)
    if np.count_nonzero(pixels == floor) < 2 * np.count_nonzero(above):
        return model  # merely rounded to it, as dark speckle is
    curve = curve.but(
        intensities=(floor, *curve.intensities), sigmas=(curve.sigmas[0], *curve.sigmas)
    )
    return model.but(level=curve) if isinstance(model, CorrelatedNoise) else curve
