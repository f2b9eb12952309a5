"""The variance that an image shows at each intensity, to plot beside a model."""

import numpy as np

from ...image.arrays import Doubles
from ..models import ChannelNoise
from .blocks import Grid
from .constants import FEWEST_BLOCKS, FITTED_BLOCKS, ROUNDS, SIDE
from .histogram import Histogram
from .laws import Bins, constant, curve, line
from .level import best_level
from .likelihood import Fit
from .offers import Offer
from .planes import colours_apart, usable, without_defects
from .readings import Readings
from .spectra import Spectrum, known
from .survey import Tiles


def measured(tiles: Tiles, model: ChannelNoise) -> tuple[Doubles, Doubles] | None:
    """Intensities and variances, under the model's spectrum. None if there are too few pixels."""
    histogram = Histogram.of(tiles.pixels[:, 0])
    if histogram.low >= histogram.high or min(tiles.pixels.shape[2:]) < SIDE * (1 + model.mosaic):
        return None
    tiles = tiles._replace(pixels=usable(tiles.pixels, histogram))
    tiles = colours_apart(tiles) if model.mosaic else tiles
    grid = Grid.of(tiles._replace(pixels=without_defects(tiles.pixels, histogram)))
    if grid.valid.sum() < FEWEST_BLOCKS:
        return None
    blocks, offer = grid.blocks(2 * FITTED_BLOCKS), Offer((constant, line, curve), (), {})
    table = np.pad(model.correlation_over(None).plane, (0, SIDE))[:SIDE, :SIDE]
    level = best_level(Readings.rough(blocks), offer)
    fit = Fit.first_guess(blocks, known(Spectrum(table)), offer, level).after(ROUNDS)
    bins = Bins.of(fit.careful_readings())
    return bins.intensity * histogram.unit + histogram.bulk[0], bins.variance * histogram.unit**2
