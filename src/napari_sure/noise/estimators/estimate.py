"""From a sample of one channel to its noise model.

1. Pixels that are no measurement are set aside (`histogram`, `planes`, `clipping`), and the rest
   are cut into blocks (`dct_blocks`). In a stack, what other slices predict is taken off
   (`repeats`).
2. One likelihood (`likelihood`) is fitted with each spectrum on offer (`offers`, `spectra`), and
   one rule chooses among the fits (`selection`).
3. What blocks cannot show is a step of its own: `stripes`, `waves`, `tails` and `pixels`.
"""

import math

import numpy as np

from ...caveats import Kind
from ...kernels.lanes import Floats
from ..models import MAGNITUDE, ChannelNoise, GaussianNoise
from .air import Air
from .clipping import level_down_to_floor, unclipped
from .constants import ABOVE_AIR, FEWEST_BLOCKS, LEAST_VARIANCE, READ_BLOCKS, SIDE
from .dct_blocks import Blocks, Grid
from .findings import Found, model_of
from .histogram import Histogram
from .offers import offers_for
from .pixels import pixel_map
from .planes import colours_apart, is_mosaic, usable, without_defects
from .repeats import between_slices, cancels, copies, residuals, unmixed
from .selection import Estimate, best_estimate
from .stripes import RowNoise
from .survey import Crops, Survey
from .symptoms import has_stripes, has_ties, is_hounsfield
from .tails import has_tails, without_tails
from .waves import Waves, turned_down

_FEWEST_PIXELS = 100
_AIR_IN_CT = -950  # Hounsfield units: lungs lie above


def estimate(survey: Survey, family: str | None, modality: str = "") -> ChannelNoise:
    """The model of `family` that fits the survey, or of whichever family fits best.

    `modality` is "CT" or "MR" if the file says so, or "complex" for one part of such an image.
    """
    pixels = survey.crops.slices().pixels[:, 0]
    histogram = Histogram.of(pixels)
    if histogram.low >= histogram.high:
        return GaussianNoise(sigma=0)
    if (count := np.count_nonzero(np.isfinite(pixels))) < _FEWEST_PIXELS:
        raise ValueError(
            f"{count} pixels are too few to estimate the noise from. "
            "Pass its standard deviation as noise=."
        )
    planes = usable(pixels, histogram)
    if np.count_nonzero(np.isfinite(planes)) < _FEWEST_PIXELS:
        return GaussianNoise(sigma=0)
    modality, mosaic = (
        modality or "CT" * is_hounsfield(pixels),
        survey.across is None and is_mosaic(planes),
    )
    crops = survey.crops._replace(pixels=planes.reshape(survey.crops.pixels.shape))
    others = [
        one._replace(pixels=usable(one.pixels, histogram) - usable(other.pixels, histogram))
        for one, other in survey.others
    ]
    if mosaic:
        crops, *others = map(colours_apart, (crops, *others))
    lengths = {k: n // 2 if mosaic and k in "yx" else n for k, n in survey.lengths.items()}

    lengths = lengths if survey.across is None else {}

    def fit(pixels: Floats) -> Found | None:
        sample = crops._replace(pixels=pixels)
        return _fit(sample, others, lengths, histogram, family, modality)

    if (found := fit(without_defects(crops.pixels, histogram))) is None:
        return _from_second_differences(planes, histogram.unit)
    if found.estimate.variance < 100 * LEAST_VARIANCE:
        return GaussianNoise(sigma=0)
    # Spikes can be judged only by a fit that holds. In MRI they are the ringing of edges.
    law = found.estimate.level.function.name
    tails = own = None
    if not found.estimate.caveats and law not in ("counts", "magnitude"):
        own = pixel_map(survey, histogram, model_of(found, family, histogram))
        if not (own or found.has_fixed_texture) and has_tails(
            crops.slices(), model_of(found, family)
        ):
            for _ in range(2):  # the first level, which says where to cut, had the spikes in it
                tamed, tails = without_tails(
                    crops.slices(), model_of(found, family), histogram.unit
                )
                found = fit(tamed.reshape(crops.pixels.shape)) or found

    model, plane = model_of(found, family, histogram), (survey.lengths["y"], survey.lengths["x"])
    maps = (*(each.but(lengths=plane) for each in model.maps), *filter(None, [own]))
    model = level_down_to_floor(histogram.clipping(model), pixels, histogram.step)
    model = model.but(maps=maps, tails=tails, mosaic=mosaic, doubts=tuple(sorted(found.caveats)))
    return model if survey.across is None else _of_slices(model, survey.across)


def _of_slices(model: ChannelNoise, across: str) -> ChannelNoise:
    """From the model of kymographs, whose rows run along that axis."""
    lags = model.correlation[0] if across else (1.0,)
    plane = tuple(zip(lags)) if across == "Y" else (lags,)
    return model.but(correlation=plane, maps=())


def _fit(
    crops: Crops,
    others: list[Crops],
    lengths: dict[str, int],
    histogram: Histogram,
    family: str | None,
    modality: str,
) -> Found | None:
    """The best fit to the crops, or None if they hold too few whole blocks."""
    if min(crops.pixels.shape[2:]) < SIDE or (grid := Grid.of(crops)).valid.sum() < FEWEST_BLOCKS:
        return None
    planes = crops.slices().pixels[:, 0]
    if waves := Waves.of(planes).directions(grid.finest):
        grid = Grid.of(crops._replace(pixels=turned_down(planes).reshape(crops.pixels.shape)))
    grid = unclipped(grid, crops.pixels, histogram)
    # Only sparse counts leave a block flat by chance.
    is_flat = (np.abs(grid.coefficients).max(axis=-1) < 1e-6) & (histogram.dark != histogram.low)
    is_copy = copies(grid)
    if (grid := grid.only(~is_flat & ~is_copy[..., None, None])).valid.sum() < FEWEST_BLOCKS:
        return None

    may_correlate = family in (None, "correlated")
    grids = (grid, *map(Grid.of, others)) if may_correlate else ()
    along = {each.axis.upper(): lags for each in grids if len(lags := between_slices(each)) > 1}
    left = residuals(grid, lags := along.get(grid.axis.upper(), (1.0,)))
    # A lone unnamed axis may well be depth, along which anatomy cancels in part.
    repeats = (grid.axis == "t" or (grid.axis != "z" and "z" in lengths)) and cancels(grid, left)
    blocks = left.blocks(READ_BLOCKS, count := histogram.one / histogram.unit)

    is_sparse = bool(blocks.intensity.mean() - histogram.at(histogram.low) < count / SIDE**2)
    some = planes[:: 1 + planes.size // 600_000]
    is_striped = "y" in lengths and waves < 2 and has_stripes(some)  # in a kymograph, events
    stripes = RowNoise.of(blocks) if is_striped and may_correlate else RowNoise()

    def best(blocks: Blocks, air: Air, lengths: dict[str, int]) -> Estimate:
        offers = offers_for(family, modality, air, histogram.counts, lengths, repeats, is_sparse)
        return best_estimate(
            stripes.taken_from(blocks), planes, offers, repeats or modality == "CT"
        )

    found = best(blocks, air := Air.of(planes, histogram), lengths)
    is_guessed = found.level.function.coils > 1 and modality != "MR" and family != MAGNITUDE
    if is_guessed and found.variance < air.variance / ABOVE_AIR:
        # No body is quieter than its air, so the dark places were part of the scene.
        found = best(blocks, air := Air(air.zero), lengths)
    if found.is_bold and any(f.axis == grid.axis and f.is_erratic for f in found.level.slices):
        # Frames that were each resampled have a spectrum each, and the model takes their mean.
        blocks = residuals(grid, lags, blended=True).blocks(READ_BLOCKS, count)
        found = best(blocks, air, {axis: n for axis, n in lengths.items() if axis != grid.axis})
    is_measured = found.level.function.name != "counts"
    is_faint = is_measured and found.variance < 0.4 * (histogram.step / histogram.unit) ** 2
    # Rounding is the same in every slice, and what is read beneath it is chance.
    slices = () if is_faint else tuple(unmixed(each, left) for each in found.level.slices)
    function = found.level.function
    if family == MAGNITUDE and not found.level.plane:  # the floor to remove is that of the air
        function = function.times(min(air.variance / float(function.model.variance(1e9)), 1))
    found = found._replace(level=found.level._replace(function=function, slices=slices))

    dark = histogram.at(histogram.low if histogram.dark is None else histogram.dark)
    is_dim = modality == "MR" and family != MAGNITUDE and _is_near_floor(blocks, air, found)
    signs = {
        Kind.COPIES: is_copy.any(),
        Kind.SMOOTHED: (found.spectrum.is_smooth and not modality)
        or (is_measured and has_ties(some, dark)),
        Kind.FAINT: is_faint,
        Kind.FLOOR: is_dim,
    }
    caveats = found.caveats | {caveat for caveat, holds in signs.items() if holds}
    has_fixed_texture = grid.finest > 1.15 * left.finest
    is_mri = modality == "MR" or family == MAGNITUDE
    empty = air.up_to + math.sqrt(air.variance) if is_mri and air.up_to > -math.inf else None
    empty = histogram.at(_AIR_IN_CT) if modality == "CT" else empty
    return Found(found, along, stripes, caveats, has_fixed_texture, empty)


def _is_near_floor(blocks: Blocks, air: Air, found: Estimate) -> bool:
    """Whether a quarter of the body is under 4 sigmas, where the floor adds over 3% to it."""
    body = blocks.intensity[blocks.intensity > air.up_to] - air.zero
    return bool(len(body) and np.quantile(body, 0.25) < 4 * math.sqrt(found.variance))


def _from_second_differences(planes: Floats, unit: float) -> GaussianNoise:
    """For an image too thin or too ragged for blocks: the median second difference."""
    differences = np.diff(planes, 2, axis=1 + int(np.argmax(planes.shape[1:])))
    differences = np.abs(differences[np.isfinite(differences)])
    if differences.size < _FEWEST_PIXELS // 2:
        raise ValueError(
            f"Slices of {planes.shape[1]} x {planes.shape[2]} usable pixels are too small to "
            "estimate the noise from. Pass its standard deviation as noise=."
        )
    sigma = np.median(differences) / 0.6745 / np.sqrt(6) * unit
    return GaussianNoise(sigma=sigma, uncertainty=3 / np.sqrt(differences.size))
