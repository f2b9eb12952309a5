"""The noise variance as a line in intensity, times a factor per slice."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...image.arrays import Doubles, Mask
from ...kernels.lanes import Floats
from ..correlation import Correlation
from ..models import Levels
from .blocks import Blocks, flat_share, ranks_within

_BINS = 16


@dataclass(frozen=True)
class Level:
    slope: float
    intercept: float
    lowest: float  # the variance of the darkest blocks
    error: float = 0.0  # relative
    levels: tuple[Levels, ...] = ()
    flat: Mask = field(default_factory=lambda: np.zeros(0, bool))

    def variance(self, intensity: Any) -> Doubles:
        return np.asarray(np.maximum(self.slope * intensity + self.intercept, self.lowest / 2))

    def times(self, factor: float) -> "Level":
        slope, intercept, lowest = (factor * x for x in (self.slope, self.intercept, self.lowest))
        return replace(self, slope=slope, intercept=intercept, lowest=lowest)


def slice_factors(levels: tuple[Levels, ...], positions: dict[str, NDArray[np.intp]]) -> Any:
    """The factor on the standard deviation of each tile."""
    return np.prod([each.at(positions[each.axis]) for each in levels], axis=0)


def fit_level(
    blocks: Blocks,
    energy: Doubles,
    structure: Doubles,
    positions: dict[str, NDArray[np.intp]],
    sloped: bool | None,
    coarse: bool,
) -> Level:
    """Fit each block's `energy`, which has the noise variance as its mean where the block is flat.

    `structure` is the energy at lower frequencies. `sloped=None` lets the data decide. `coarse`
    noise is often uneven from place to place, so there the quietest places are no fair sample.
    """
    places = {axis: index[blocks.tile] for axis, index in positions.items()}
    bins = _bins(blocks.mean)
    levels: tuple[Levels, ...] = ()
    factors = np.ones(len(blocks))
    expected = _typical(energy, bins, blocks.mean)
    for turn in range(8):
        flat = _flat(blocks, energy / expected, structure / expected, bins, coarse)
        line = _line(blocks, energy / factors, structure / factors, bins, flat, sloped)
        variance = line.variance(blocks.mean)
        if turn == 1 and not levels:
            break
        ratio, errors, levels = energy / variance, [line.error], ()
        for axis, place in places.items():
            found, error = _levels_along(axis, place, ratio, structure / variance, blocks, coarse)
            if found is not None:
                levels += (found,)
                ratio = ratio / found.at(place) ** 2
                errors.append(error)
        factors = slice_factors(levels, places) ** 2 * np.ones(len(blocks))
        expected = variance * factors
    if line.slope == 0:
        # Any intensity will do, so the classes that hold nothing but texture can be left out.
        flat = _flat(blocks, energy / factors, structure / factors, None, coarse)
        line = _line(blocks, energy / factors, structure / factors, bins, flat, False)
        errors[0] = line.error
    error = float(np.hypot.reduce(errors)) if levels else line.error
    return replace(line, error=error, levels=levels)


def _bins(mean: Doubles) -> NDArray[np.intp]:
    """Classes of intensity: even in count, with the bright tail split further."""
    count = int(np.clip(len(mean) // 60, 1, _BINS))
    quantiles = np.arange(1, count) / count
    tail = [1 - 1 / (count * k) for k in (2, 4, 8) if len(mean) > 60 * count * k]
    edges = np.quantile(mean, [*quantiles, *tail])
    return np.asarray(np.unique(np.searchsorted(edges, mean), return_inverse=True)[1])


def _medians(values: Doubles, groups: NDArray[np.intp]) -> Doubles:
    counts = np.bincount(groups)
    return np.asarray(
        values[np.lexsort((values, groups))][np.cumsum(counts) - counts + counts // 2]
    )


def _typical(energy: Doubles, bins: NDArray[np.intp], mean: Doubles) -> Doubles:
    typical = np.interp(mean, _medians(mean, bins), _medians(energy, bins))
    return np.asarray(np.maximum(typical, max(1e-3 * np.median(energy), 1e-20)))


def _flat(
    blocks: Blocks,
    energy: Doubles,
    structure: Doubles,
    groups: NDArray[np.intp] | None,
    coarse: bool,
) -> Mask:
    """The flattest blocks of each group. Both energies are relative to the expected noise."""
    scores, patience = blocks.around(structure), 2.5
    if not coarse:
        # Fine weaves show at the highest frequencies alone, where chance stays under this margin.
        nearby = blocks.around(energy)
        scores = scores + 2 * np.maximum(nearby - 1.4 * np.quantile(nearby, 0.1), 0)
    noise_like = float(np.mean(scores < 1.15 * np.median(energy)))
    if groups is None:
        # One group means Gaussian noise, where a block's own low frequencies are a fair guide too.
        groups, scores, patience = np.zeros(len(blocks), np.intp), scores + 0.2 * structure, 1.8
    # An edge or a hot pixel stands out in its own block by more than noise ever does.
    middle = _medians(energy, groups)
    shape = np.quantile(_medians(structure, groups) / np.maximum(middle, 1e-30), 0.2)
    spoilt = (structure > (4 if coarse else 3) * shape * middle[groups]) | (
        energy > 5 * middle[groups]
    )
    ranks = ranks_within(groups, np.where(spoilt, np.inf, scores))
    share = 0.3 if coarse else flat_share(ranks[~spoilt], energy[~spoilt], blocks.overlap, patience)
    return (ranks < max(share, noise_like)) & ~spoilt


def _line(
    blocks: Blocks,
    energy: Doubles,
    structure: Doubles,
    bins: NDArray[np.intp],
    flat: Mask,
    sloped: bool | None,
) -> Level:
    group = np.unique(bins[flat], return_inverse=True)[1]
    counts = np.bincount(group)
    x, y, below = (
        np.bincount(group, each[flat]) / counts for each in (blocks.mean, energy, structure)
    )
    y = np.maximum(y, max(1e-6 * y.max(), 1e-30))
    scatter = max(float(np.mean((energy[flat] / y[group] - 1) ** 2)), 0.02) * blocks.overlap
    # A class with more at lower frequencies than the cleanest has some of it in `energy` too.
    leak = 0.3 * np.maximum(below / y / max(np.quantile(below / y, 0.2), 1e-30) - 1.1, 0)
    errors = np.hypot(np.sqrt(scatter / counts), leak)
    intercept, slope = _robust_fit(x[:, None] ** np.arange(2), y, errors) if len(x) > 2 else (0, 0)
    (constant,) = _robust_fit(np.ones((len(x), 1)), y, errors)
    line = np.maximum(slope * x + intercept, y.min() / 2)
    if sloped is None:
        better = _misfit(y / constant, errors) > 1.3 * _misfit(y / line, errors) + 6
        sloped = bool(better and line.max() > 1.1 * line.min())
    if not sloped or slope <= 0:
        intercept, slope, line = constant, 0.0, np.full(len(x), constant)
    # What the line leaves unexplained counts against it, beside the sampling error.
    weights = errors**-2 * line / (errors**-2 @ line)
    excess = max(weights @ (np.minimum(np.abs(y / line - 1), 0.5) ** 2 - errors**2), 0)
    error = np.sqrt(weights**2 @ errors**2 + excess * 2 * (weights @ weights))
    clean = flat.copy()
    clean[flat] = (leak < max(0.06, np.quantile(leak, 0.3) + 1e-9))[group]
    return Level(float(slope), float(intercept), float(line.min()), float(error), flat=clean)


def _misfit(ratio: Doubles, errors: Doubles) -> float:
    # Bounded, since a class may hold nothing but edges.
    return float(np.sum(np.minimum(np.abs(np.log(ratio)), 0.7) / np.hypot(errors, 0.01)))


def _robust_fit(design: Doubles, y: Doubles, errors: Doubles) -> Doubles:
    """Least squares on relative errors, giving less weight to classes that stray."""
    fitted, trust = y, np.ones(len(y))
    for _ in range(8):
        weights = trust / (errors * fitted)
        solution = np.linalg.lstsq(design * weights[:, None], y * weights)[0]
        fitted = np.maximum(design @ solution, y.min() / 2)
        stray = np.abs(y / fitted - 1) / errors
        trust = 1 / np.hypot(1, stray / max(3, 2 * np.median(stray)))
    return np.asarray(solution)


def _levels_along(
    axis: str,
    place: NDArray[np.intp],
    ratio: Doubles,
    structure: Doubles,
    blocks: Blocks,
    coarse: bool,
) -> tuple[Levels | None, float]:
    """Factors per slice, if slices differ by more than chance, and their relative error."""
    slices, group = np.unique(place, return_inverse=True)
    if len(slices) < 2:
        return None, 0.0
    typical = np.maximum(_medians(ratio, group), 1e-12)[group]
    flat = _flat(blocks, ratio / typical, structure / typical, group, coarse)
    counts = np.bincount(group[flat], minlength=len(slices))
    means = np.bincount(group[flat], ratio[flat], len(slices)) / np.maximum(counts, 1)
    measured = (counts >= 3) & (means > 0)
    if measured.sum() < 2:
        return None, 0.0
    scatter = np.mean((ratio[flat] / np.maximum(means, 1e-12)[group[flat]] - 1) ** 2)
    slices, logs, counts = slices[measured], np.log(means[measured]), counts[measured]
    chance = scatter * blocks.overlap / np.maximum(counts - 1, 1)
    logs -= np.average(logs, weights=counts)
    surprise = np.mean(logs**2 / chance)
    if surprise < 1.5 + 5 * np.sqrt(2 / len(logs)) or np.mean(logs**2 - chance) < 0.02**2:
        return None, 0.0
    # Each slice is pulled towards the trend of its neighbours as far as its own figure is unsure.
    trend = ndimage.uniform_filter1d(np.pad(logs, 2, "reflect", reflect_type="odd"), 5)[2:-2]
    real = max(np.mean((logs - trend) ** 2 - 0.8 * chance), 0)
    trust = real / (real + chance)
    factors = np.exp((trend + trust * (logs - trend)) / 2)
    error = np.sqrt(np.median(chance * (0.2 + 0.8 * trust)))
    return Levels(
        axis=axis, length=0, slices=tuple(slices.tolist()), factors=tuple(factors.tolist())
    ), error


def measured_variances(planes: Floats, correlation: Correlation) -> tuple[Doubles, Doubles]:
    """Intensities, and the noise variance of the flatter blocks at each, for a plot."""
    blocks = Blocks.of(planes, 8)
    u, v = blocks.frequencies
    high, low = ((u * v > 0) & band for band in (u + v >= 6, u + v < 6))
    energy = blocks.energy(high * 1.0) / correlation.dct_variances((1, 8, 8)).ravel()[high].mean()
    bins = _bins(blocks.mean)
    flat = ranks_within(bins, blocks.around(blocks.energy(low * 1.0))) < 0.5
    counts = np.bincount(bins[flat])
    return np.bincount(bins[flat], blocks.mean[flat]) / counts, np.bincount(
        bins[flat], energy[flat]
    ) / counts
