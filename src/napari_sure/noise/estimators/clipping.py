"""Keeping the estimate away from where the detector cuts the noise off."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..models import ChannelNoise, CorrelatedNoise, CurvedNoise, PoissonGaussianNoise
from .blocks import ORDER, Blocks
from .histogram import Histogram
from .law import Classes, fit_law
from .readings import classes, first_guess, readings
from .sample import Sample, clear_of


def unclipped(frames: Sample, histogram: Histogram) -> Sample:
    """Without the blocks near a clipped end of the range, if enough others are left."""
    kept = frames
    for end, is_floor in ((histogram.ceiling, False), (histogram.floor, True)):
        if end is None:
            continue
        ends = (*kept.left_out, histogram.at(end))
        clear = clear_of(frames.blocks, ends)
        if clear.all() or clear.sum() < max(40, 0.02 * len(clear)):
            continue
        if not (is_floor and _fades_out(frames.blocks.only(clear), ends[-1])):
            kept = frames.without(ends, clear)
    return kept


def _fades_out(blocks: Blocks, floor: float) -> bool:
    """Pixels with no count pile up at the floor too, and then the line ends at no noise there."""
    found = readings(blocks, first_guess(blocks), np.ones(len(ORDER)), ORDER >= 6)
    means = Classes.of(found, classes(blocks.mean), blocks.overlap)
    line = fit_law(means, "poisson-gaussian", None).model
    return isinstance(line, PoissonGaussianNoise) and bool(line.variance(floor) < 2 * line.gain**2)


def level_down_to_floor(model: ChannelNoise, pixels: NDArray[Any], step: float) -> ChannelNoise:
    """Noise that is cut off at the floor has not faded there, so a curve must not go on falling."""
    curve, floor = model.level if isinstance(model, CorrelatedNoise) else model, model.floor
    if not isinstance(curve, CurvedNoise) or floor is None or floor >= curve.intensities[0]:
        return model
    above = (pixels > floor) & (pixels < floor + 1.5 * step)
    if np.count_nonzero(pixels == floor) < 2 * np.count_nonzero(above):
        return model  # merely rounded to it, as dark speckle is
    curve = curve.but(
        intensities=(floor, *curve.intensities), sigmas=(curve.sigmas[0], *curve.sigmas)
    )
    return model.but(level=curve) if isinstance(model, CorrelatedNoise) else curve
