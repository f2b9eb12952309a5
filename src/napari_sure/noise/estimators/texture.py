"""How far a map of the level may be a map of the scene's texture, where nothing repeats."""

import math

import numpy as np

from ..models import NINETY_PERCENT
from .candidates import Estimate
from .sample import Sample


def allowing_for_texture(found: Estimate, frames: Sample) -> Estimate:
    """With the part of the map that texture could have raised counted as uncertain."""
    plane = found.level.plane
    if plane.plane is None:
        return found
    factors = plane.at(frames.places)
    low, high = np.quantile(factors, [0.25, 0.75])
    raised = 1 - low / factors.mean()
    # Texture fades towards the finest parts, and white noise does not. Coarse noise does.
    shown = 0.0
    if min(found.spectrum.correlation.shape) == 1 and high > low:
        finest = frames.blocks.finest / found.level.law.variance(frames.blocks.mean)
        seen, told = (
            math.log(max(np.median(each[factors >= high]), 1e-30))
            - math.log(max(np.median(each[factors <= low]), 1e-30))
            for each in (finest, factors)
        )
        shown = min(max(seen / told, 0), 1)
    error = math.hypot(plane.error, max(raised, 0) * (1 - shown) / NINETY_PERCENT)
    return found._replace(level=found.level._replace(plane=plane._replace(error=error)))
