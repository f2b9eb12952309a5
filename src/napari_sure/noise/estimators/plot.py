"""The variance that an image shows at each intensity, to plot beside a model."""

import numpy as np

from ...image.arrays import Doubles
from ..models import ChannelNoise
from .constants import FEWEST_BLOCKS, FITTED_BLOCKS, ROUNDS, SIDE
from .dct_blocks import Grid
from .histogram import Histogram
from .level import best_level
from .level_functions import Bins, constant, curve, line
from .likelihood import Fit
from .local_variances import LocalVariances
from .offers import Offer
from .planes import colours_apart, usable, without_defects
from .spectra import Spectrum, known
from .survey import Crops


def measured(crops: Crops, model: ChannelNoise) -> tuple[Doubles, Doubles] | None:
    """Intensities and variances, under the model's spectrum. None if there are too few pixels."""
    histogram = Histogram.of(crops.pixels[:, 0])
    if histogram.low >= histogram.high or min(crops.pixels.shape[2:]) < SIDE * (1 + model.mosaic):
        return None
    crops = crops._replace(pixels=usable(crops.pixels, histogram))
    crops = colours_apart(crops) if model.mosaic else crops
    grid = Grid.of(crops._replace(pixels=without_defects(crops.pixels, histogram)))
    if grid.valid.sum() < FEWEST_BLOCKS:
        return None
    blocks, offer = grid.blocks(2 * FITTED_BLOCKS), Offer((constant, line, curve), (), {})
    table = np.pad(model.correlation_over().plane, (0, SIDE))[:SIDE, :SIDE]
    level = best_level(LocalVariances.rough(blocks), offer)
    fit = Fit.first_guess(blocks, known(Spectrum(table)), offer, level).after(ROUNDS)
    bins = Bins.of(fit.careful_variances())
    return bins.intensity * histogram.unit + histogram.bulk[0], bins.variance * histogram.unit**2
