"""The variance that an image shows at each intensity, to plot beside a model."""

import numpy as np

from ...image.arrays import Doubles
from ..models import ChannelNoise
from .blocks import ORDER, POLYNOMIALS
from .histogram import Histogram
from .law import Classes
from .planes import colours_apart, usable, without_defects
from .readings import classes, readings
from .sample import Sample
from .survey import Tiles


def measured(tiles: Tiles, model: ChannelNoise) -> tuple[Doubles, Doubles] | None:
    """Intensities and variances, or None where there are too few pixels."""
    histogram = Histogram.of(tiles.pixels[:, 0])
    if histogram.low >= histogram.high:
        return None
    scaled = Tiles(usable(tiles.pixels, histogram), tiles.corners)
    scaled = colours_apart(scaled) if model.mosaic else scaled
    sample = Sample(without_defects(scaled.pixels[:, 0], histogram), {}, {})
    if not sample.is_enough:
        return None
    blocks, unit, correlation = sample.blocks, histogram.unit, model.correlation_over(None)
    expected = np.maximum(model.variance(blocks.mean * unit + histogram.bulk[0]) / unit**2, 1e-9)
    parts = correlation.filtered([1], POLYNOMIALS, POLYNOMIALS).ravel()
    wanted = (ORDER >= 4) & (parts > 0.05)
    found = readings(blocks, np.maximum(expected, 0.1 * np.median(expected)), parts, wanted * 1.0)
    means = Classes.of(found, classes(blocks.mean), blocks.overlap)
    return means.intensity * unit + histogram.bulk[0], means.variance * unit**2
