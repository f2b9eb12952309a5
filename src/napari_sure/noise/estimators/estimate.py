"""From a sample of one channel to its noise model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.lanes import Floats
from ..models import ChannelNoise, CorrelatedNoise, GaussianNoise, PoissonGaussianNoise, RicianNoise
from ..still import still_pixels
from ..transforms import RicianMean
from . import doubts
from .blocks import Blocks
from .level import Level, fit_level, slice_factors
from .spectrum import Spectrum, between_slices, coarse_spectrum, fine_spectrum, may_be_coarse

_BLOCK = 8
_FEWEST_BLOCKS = 6
_FEWEST_PIXELS = 100
_EMPTY = 1.45  # sigmas: as high as chance lifts the mean magnitude of a block with no signal
_COARSE_RISE = 1.6  # a scene's finest texture raises a white spectrum by less


@dataclass(frozen=True)
class Survey:
    """Tiles of one channel, in the input's type."""

    tiles: NDArray[Any]  # (count, y, x)
    positions: dict[str, NDArray[np.intp]]  # each tile's slice, by the table's column
    lengths: dict[str, int]  # and how many slices there are
    runs: dict[str, "Survey"]  # along "Z" and "T", with tiles of (count, consecutive slices, y, x)


@dataclass(frozen=True)
class _Scale:
    """Takes pixels to about unit size, whatever their units and offset."""

    low: float
    high: float

    def __call__(self, pixels: NDArray[Any]) -> Floats:
        """Scaled pixels, with NaN wherever they say nothing of the noise."""
        planes = pixels.reshape(-1, *pixels.shape[-2:])
        with np.errstate(invalid="ignore", over="ignore"):
            scaled = ((planes - np.float64(self.low)) / (self.high - self.low)).astype(np.float32)
        scaled[~(np.abs(scaled) < 1e6)] = np.nan
        if (still := still_pixels(planes)) is not None:
            scaled[still] = np.nan
        return scaled.reshape(pixels.shape)


def estimate(survey: Survey, family: str | None) -> ChannelNoise:
    """The model of `family` that fits the survey, or of whichever family fits best."""
    pixels = survey.tiles[np.isfinite(survey.tiles)]
    if pixels.size == 0 or pixels.min() == pixels.max():
        return GaussianNoise(sigma=0)
    if pixels.size < _FEWEST_PIXELS:
        raise ValueError(
            f"{pixels.size} pixels are too few to estimate the noise from. "
            "Pass its standard deviation as noise=."
        )
    low, high = map(
        float, np.quantile(pixels[:: pixels.size // 50_000 + 1].astype(float), [0.01, 0.99])
    )
    scale = _Scale(low, high) if high > low else _Scale(float(pixels.min()), float(pixels.max()))
    tiles = scale(survey.tiles)
    if np.isfinite(tiles).sum() < _FEWEST_PIXELS:
        return GaussianNoise(sigma=0)
    floor, ceiling = (_pile(pixels, end) for end in (pixels.min(), pixels.max()))
    if min(tiles.shape[1:]) < _BLOCK or len(blocks := Blocks.of(tiles, _BLOCK)) < _FEWEST_BLOCKS:
        return _from_differences(tiles, scale)
    if family == "rician":
        return _rician(blocks, scale)

    bounds = [
        None if end is None else (end - scale.low) / (scale.high - scale.low)
        for end in (floor, ceiling)
    ]
    level, spectrum = _fit(tiles, None, blocks, survey.positions, family, bounds)
    runs = {axis: scale(run.tiles) for axis, run in survey.runs.items()}
    drifting = any(max(e.factors) > 1.25 * min(e.factors) for e in level.levels if e.axis == "t")
    if "T" in runs and not drifting:  # a level per frame needs single frames
        # What stays put cancels between frames, even at frequencies where it would pass for noise.
        early, late = runs["T"][:, 0], runs["T"][:, -1]
        changes, means = (late - early) * np.float32(0.5**0.5), (late + early) / 2
        moving = Blocks.of(changes, _BLOCK, means)
        if len(moving) >= _FEWEST_BLOCKS and _is_quieter(moving, blocks):
            positions = {k: v for k, v in survey.runs["T"].positions.items() if k != "t"}
            level, spectrum = _fit(changes, means, moving, positions, family, bounds)
    along = {}
    if family in (None, "correlated"):
        along = {axis: lags for axis, run in runs.items() if len(lags := between_slices(run)) > 1}

    model = _model(level, spectrum, along, scale, family)
    if model.is_silent:
        return model
    return with_clipping(model, pixels).but(
        uncertainty=float(np.hypot(level.error, spectrum.error)),
        levels=tuple(each.but(length=survey.lengths[each.axis]) for each in level.levels),
        doubts=_doubts(tiles, model, spectrum, pixels),
    )


def _pile(pixels: NDArray[Any], end: Any) -> float | None:
    """`end`, if so many pixels hold that extreme value that the detector may clip there."""
    count = np.count_nonzero(pixels == end)
    return float(end) if count > max(4, 2e-4 * pixels.size) else None


def _gain(model: ChannelNoise) -> float:
    level = model.level if isinstance(model, CorrelatedNoise) else model
    return level.gain if isinstance(level, PoissonGaussianNoise) else 0.0


def with_clipping(model: ChannelNoise, pixels: NDArray[Any]) -> ChannelNoise:
    """`model`, told where these finite pixels show the detector to clip."""
    if pixels.size == 0 or isinstance(model, RicianNoise):
        return model
    floor, ceiling = (_pile(pixels, end) for end in (pixels.min(), pixels.max()))
    # Pixels with no photon also pile up at the floor, but they have no noise to cut off.
    if floor is not None and model.variance(floor) <= 0.5 * _gain(model) ** 2:
        floor = None
    found = {"floor": floor, "ceiling": ceiling}
    return model.but(**{end: value for end, value in found.items() if getattr(model, end) is None})


def _is_quieter(changes: Blocks, frames: Blocks) -> bool:
    """Whether differences hold less of the scene than frames do, and still hold the noise."""
    u, v = frames.frequencies
    low, high = (
        np.median(changes.energy(band * 1.0)) / max(np.median(frames.energy(band * 1.0)), 1e-30)
        for band in ((u + v > 0) & (u + v < 4), u + v >= 7)
    )
    return bool(low < 1.05 and high > 0.3)


def _unclipped(blocks: Blocks, level: Level, bounds: list[float | None]) -> Blocks:
    floor, ceiling = bounds
    keep = np.ones(len(blocks), bool)
    if floor is not None:
        noise = max(level.slope * floor + level.intercept - 0.5 * level.slope**2, 0)
        keep &= blocks.mean > floor + 2.5 * np.sqrt(noise)
    if ceiling is not None:
        keep &= blocks.mean < ceiling - 2.5 * np.sqrt(level.variance(ceiling))
    return blocks.only(keep) if keep.sum() >= max(20, 0.05 * len(keep)) else blocks


def _fit(
    tiles: Floats,
    means: Floats | None,
    blocks: Blocks,
    positions: dict[str, NDArray[np.intp]],
    family: str | None,
    bounds: list[float | None],
) -> tuple[Level, Spectrum]:
    u, v = blocks.frequencies
    sloped = {"gaussian": False, "poisson-gaussian": True}.get(family or "")
    correlated = {None: None, "correlated": True}.get(family, False)

    def level_of(blocks: Blocks, band: NDArray[Any], below: int, coarse: bool) -> Level:
        # Shading and level edges fill the first row and column alone, which are left out.
        structure = blocks.energy(((u * v > 0) & (u + v < below)) * 1.0)
        return fit_level(blocks, blocks.energy(band), structure, positions, sloped, coarse)

    def variance_of(blocks: Blocks, level: Level) -> NDArray[np.float64]:
        places = {axis: index[blocks.tile] for axis, index in positions.items()}
        return np.asarray(level.variance(blocks.mean) * slice_factors(level.levels, places) ** 2)

    high = ((u + v >= 7) & (u > 0) & (v > 0)) * 1.0
    level = level_of(blocks, high, 6, False)
    if len(usable := _unclipped(blocks, level, bounds)) < len(blocks):
        level = level_of(usable, high, 6, False)
    flat = usable.only(level.flat)
    fine = level, fine_spectrum(flat, variance_of(flat, level), correlated)
    if correlated is False or not (correlated or may_be_coarse(flat, variance_of(flat, level))):
        return fine

    # Coarse noise is faint at the highest frequencies, so its level is read from the middle ones.
    middle = ((u * v > 0) & (u + v >= 5) & (u + v <= 8)) * 1.0
    large = Blocks.of(tiles, 16, means) if min(tiles.shape[1:]) >= 24 else blocks
    large = large if len(large) >= 100 else blocks
    if len(large) < 20:
        return fine
    level = level_of(blocks, middle, 5, True)
    spectrum, rise = coarse_spectrum(large, variance_of(large, level))
    if rise < _COARSE_RISE:
        return fine
    if len(usable := _unclipped(blocks, level.times(spectrum.variance), bounds)) < len(blocks):
        large = _unclipped(large, level.times(spectrum.variance), bounds)
        level = level_of(usable, middle, 5, True)
        spectrum, _ = coarse_spectrum(large, variance_of(large, level))
    return level, spectrum


def _model(
    level: Level,
    spectrum: Spectrum,
    along: dict[str, tuple[float, ...]],
    scale: _Scale,
    family: str | None,
) -> ChannelNoise:
    level, unit = level.times(spectrum.variance), scale.high - scale.low
    shared = np.pad(spectrum.correlation, (0, 1))
    too_smooth = min(shared[0, 1], shared[1, 0]) > 0.93  # the scene's own curvature, not noise
    if too_smooth or level.variance(1.0) < 1e-11:
        return GaussianNoise(sigma=0)
    white: GaussianNoise | PoissonGaussianNoise
    if level.slope > 0:
        # Only the line is known. It is told from its zero, or from the darkest pixels if nearer.
        offset = max(-level.intercept / level.slope, 0.0)
        white = PoissonGaussianNoise(
            gain=level.slope * unit,
            offset=scale.low + offset * unit,
            read_noise=np.sqrt(max(level.slope * offset + level.intercept, 0)) * unit,
        )
    else:
        white = GaussianNoise(sigma=np.sqrt(level.intercept) * unit)
    if spectrum.correlation.size == 1 and not along and family != "correlated":
        return white
    table = np.clip(spectrum.correlation, -1, 1).round(5).tolist()
    return CorrelatedNoise.model_validate({"level": white, "correlation": table, "along": along})


def _doubts(
    tiles: Floats, model: ChannelNoise, spectrum: Spectrum, pixels: NDArray[Any]
) -> tuple[str, ...]:
    shared = np.pad(spectrum.correlation, (0, 1))
    whole_numbers = pixels.dtype.kind != "f"
    faint = whole_numbers and not _gain(model) > 0.5 and model.variance(np.mean(pixels)) < 0.4
    found = {
        doubts.STRIPES: doubts.has_stripes(tiles),
        doubts.SMOOTHED: min(shared[0, 1], shared[1, 0]) > 0.68 or doubts.has_ties(tiles),
        doubts.FAINT: faint,
    }
    return tuple(sentence for sentence, holds in found.items() if holds)


def _from_differences(tiles: Floats, scale: _Scale) -> GaussianNoise:
    """For an image too thin or too ragged for blocks: the median second difference."""
    bends = np.diff(tiles, 2, axis=1 + int(np.argmax(tiles.shape[1:])))
    bends = np.abs(bends[np.isfinite(bends)])
    if bends.size < _FEWEST_PIXELS // 2:
        raise ValueError(
            f"Slices of {tiles.shape[1]} x {tiles.shape[2]} usable pixels are too small to "
            "estimate the noise from. Pass its standard deviation as noise=."
        )
    sigma = np.median(bends) / 0.6745 / np.sqrt(6) * (scale.high - scale.low)
    return GaussianNoise(sigma=sigma, uncertainty=3 / np.sqrt(bends.size))


def _rician(blocks: Blocks, scale: _Scale) -> RicianNoise:
    u, v = blocks.frequencies
    unit = scale.high - scale.low
    energy = blocks.energy(((u + v >= 7) & (u > 0) & (v > 0)) * 1.0)
    structure = blocks.energy(((u + v > 0) & (u + v < 7)) * 1.0)
    # The variance depends on the mean in units of the sigma being sought, which settles from above.
    sigma = np.sqrt(np.median(energy) / RicianMean.variance_at_mean(np.zeros(())))
    for _ in range(5):
        means = (blocks.mean + scale.low / unit) / sigma
        share = RicianMean.variance_at_mean(np.where(means < _EMPTY, 0, means))
        level = fit_level(blocks, energy / share, structure / share, {}, False, False)
        sigma = np.sqrt(level.intercept)
    return RicianNoise(sigma=float(sigma) * unit, uncertainty=level.error)
