"""The sigma of magnitude MRI, and how many coils were summed."""

import math

import numpy as np

from ..magnitude import magnitudes, variance_at_mean
from ..models import RicianNoise
from .blocks import ORDER
from .histogram import Histogram
from .level import FittedLevel, fit_level
from .readings import first_guess, readings
from .sample import Sample


def rician(sample: Sample, histogram: Histogram) -> RicianNoise:
    """In the input's units."""
    blocks, zero = sample.blocks, -histogram.bulk[0] / histogram.unit
    found = readings(blocks, first_guess(blocks), np.ones(len(ORDER)), 1.0 * (ORDER >= 6))
    magnitude = np.maximum(blocks.around(blocks.mean) - zero, 1e-9)

    def fitted(coils: float) -> tuple[float, FittedLevel]:
        # The variance depends on the mean in units of the sigma being sought, which settles from
        # above.
        floor, share = magnitudes(coils)[1][0], np.full(len(blocks), magnitudes(coils)[2][0])
        own = blocks.mean - zero
        for _ in range(6):
            level = fit_level(found.over(share), sample, "gaussian")
            sigma = np.sqrt(level.variance(found.intensity, sample.places))
            # Chance lifts the mean of an empty block, whose variance does not follow.
            share = variance_at_mean(np.where(own / sigma < floor + 0.2, 0, own / sigma), coils)
        under = np.mean(np.maximum(floor - magnitude / sigma - 0.1, 0) > 0)  # no magnitude can be
        bent = 50 * (level.plane.plane is not None)
        return level.classes.misfit(level.law.model) + 500 * under + bent, level

    # If the darkest blocks are empty, their mean over their spread tells the number of coils.
    dark = magnitude <= np.quantile(magnitude, 0.1)
    ratio = np.mean(blocks.mean[dark] - zero) ** 2 / max(
        np.average(found.variance[dark], weights=found.weight[dark]), 1e-30
    )
    coils, (misfit, level) = 1.0, fitted(1.0)
    if 1.4 < (several := (ratio + 0.4) / 4) < 100:
        other, theirs = fitted(round(float(several), 2))
        if other + 15 < misfit:
            coils, level = round(float(several), 2), theirs
    sigma = math.sqrt(level.law.variance(0.0)) * histogram.unit
    return RicianNoise(sigma=sigma, coils=coils, **level.factors, uncertainty=level.error)
