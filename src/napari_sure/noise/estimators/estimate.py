"""From a sample of one channel to its noise model.

1. Pixels that are no measurement are set aside (`histogram`, `planes`).
2. Noise is read where the scene is not: in the finest parts of small blocks (`readings`), and in
   differences or mixtures of slices where an axis repeats the scene (`repeats`, `mixtures`).
3. The plainest model holds until the readings refute it (`law`, `places`, `spectrum`, `pixels`,
   `tails`). Grain that would pass for a scene must show evidence of its own (`grain`), and a
   map that would is taken with a wider interval (`texture`).
4. What no model describes is said in a note (`doubts`).
"""

from dataclasses import replace

import numpy as np

from ...kernels.lanes import Floats
from ..models import ChannelNoise, GaussianNoise
from .candidates import Estimate, best_estimate
from .clipping import level_down_to_floor, unclipped
from .coils import rician
from .doubts import FAINT, RIPPLE, SMOOTHED, STRIPES, has_stripes, has_ties
from .histogram import Histogram
from .mixtures import FEWEST_FRAMES, is_worth_mixing, with_mixtures
from .pixels import pixel_map
from .planes import colours_apart, is_mosaic, usable, without_defects
from .repeats import with_repeats
from .sample import Sample
from .stripes import with_stripes
from .survey import Survey, Tiles
from .tails import has_tails, without_tails
from .texture import allowing_for_texture

_FEWEST_PIXELS = 100


def estimate(survey: Survey, family: str | None) -> ChannelNoise:
    """The model of `family` that fits the survey, or of whichever family fits best."""
    pixels = survey.tiles.pixels[:, 0]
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
    mosaic = is_mosaic(planes)
    tiles = _apart(Tiles(planes[:, None], survey.tiles.corners), mosaic)
    lengths = {k: n // 2 if mosaic and k in "yx" else n for k, n in survey.lengths.items()}
    spiky = Sample(tiles.pixels[:, 0], tiles.corners, lengths)
    frames = replace(spiky, planes=without_defects(spiky.planes, histogram))
    if not frames.is_enough:
        return _from_bends(planes, histogram.unit)
    if family == "rician":
        return rician(frames, histogram)

    def ready(run: Tiles) -> Tiles:
        return _apart(Tiles(usable(run.pixels, histogram), run.corners), mosaic)

    frames = unclipped(frames, histogram)
    runs = {axis: ready(each) for axis, each in survey.runs.items()}
    found, tails = best_estimate(frames, family, histogram.counts), None
    if found.model().is_silent:
        return found.model()
    if found.is_plain and has_tails(spiky, found.model()):
        for _ in range(2):  # the first level, which says where to cut, had the spikes in it
            tamed, tails = without_tails(spiky, found.model(), histogram.unit)
            found = best_estimate(replace(tamed, left_out=frames.left_out), family, None)
    sample, found = with_repeats(frames, found, runs, family, histogram)
    for axis in (each for each in runs if each != "z" and lengths[each] >= FEWEST_FRAMES):
        if survey.long_runs and is_worth_mixing(found, axis):
            pixels, corners = ready(survey.long_runs(axis))
            long = Tiles(without_defects(pixels, histogram), corners)
            sample, found = with_mixtures(sample, found, axis, long, family, histogram)
    if sample is frames:
        found = allowing_for_texture(found, frames)
    units = histogram.bulk[0], histogram.unit
    if found.model().is_silent:
        return found.model()
    if own := pixel_map(survey, histogram, found.model(*units)) if found.is_plain else None:
        tails = None  # the spikes were the noisiest pixels'
    doubts = _doubts(frames, found, histogram)
    if STRIPES in doubts and family in (None, "correlated"):
        found = with_stripes(found, sample)

    model = found.model(*units, correlated=family == "correlated")
    plane = survey.lengths["y"], survey.lengths["x"]
    maps = (*(each.but(lengths=plane) for each in model.maps), *filter(None, [own]))
    model = level_down_to_floor(histogram.clipping(model), pixels, histogram.step)
    return model.but(maps=maps, tails=tails, mosaic=mosaic, doubts=(*found.doubts, *doubts))


def _apart(tiles: Tiles, mosaic: bool) -> Tiles:
    return colours_apart(tiles) if mosaic else tiles


def _doubts(frames: Sample, found: Estimate, histogram: Histogram) -> list[str]:
    shared, level = np.pad(found.spectrum.correlation, (0, 1)), found.level
    planes = frames.planes[:: 1 + frames.planes.size // 600_000]
    variance = float(level.classes.share @ level.classes.variance)
    waves = frames.waves.directions(variance)
    dark = histogram.at(histogram.low if histogram.dark is None else histogram.dark)
    signs = {
        STRIPES: waves < 2 and has_stripes(planes),
        RIPPLE: waves == 1,
        SMOOTHED: min(shared[0, 1], shared[1, 0]) > 0.7
        or (not level.law.counts and has_ties(planes, dark)),
        FAINT: not level.law.counts and variance < 0.4 * (histogram.step / histogram.unit) ** 2,
    }
    return [sentence for sentence, holds in signs.items() if holds]


def _from_bends(planes: Floats, unit: float) -> GaussianNoise:
    """For an image too thin or too ragged for blocks: the median second difference."""
    bends = np.diff(planes, 2, axis=1 + int(np.argmax(planes.shape[1:])))
    bends = np.abs(bends[np.isfinite(bends)])
    if bends.size < _FEWEST_PIXELS // 2:
        raise ValueError(
            f"Slices of {planes.shape[1]} x {planes.shape[2]} usable pixels are too small to "
            "estimate the noise from. Pass its standard deviation as noise=."
        )
    sigma = np.median(bends) / 0.6745 / np.sqrt(6) * unit
    return GaussianNoise(sigma=sigma, uncertainty=3 / np.sqrt(bends.size))
