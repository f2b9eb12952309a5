"""How the level changes from slice to slice, and from place to place within them."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...image.arrays import Doubles
from ..maps import LevelMap
from ..models import NINETY_PERCENT, Levels
from .readings import Readings, middle

Places = Mapping[str, NDArray[Any]]  # of blocks, by axis

_CELL = 16  # pixels
_MOST_CELLS = 64
_WIDTHS = (0.5, 0.8, 1.3, 2, 3.2, 5, 8)  # in cells
_WORTH_A_MAP = 0.15  # the spread of the variance's logarithm; a scene's leak accounts for less
_PATCHY = 1.35  # times the steps between blocks in the quietest places


class Factors(NamedTuple):
    """On the variance: by slice, or on a grid of knots over the plane."""

    error: float = 0.0
    levels: tuple[Levels, ...] = ()
    plane: LevelMap | None = None
    is_textured: bool = False  # whether patchy texture was cut from the map

    def at(self, places: Places) -> Any:
        factors = math.prod((each.at(places[each.axis]) for each in self.levels), start=1.0)
        if self.plane is not None:
            knots = _knots(places, self.plane.lengths, self.plane.knots)
            factors = factors * ndimage.map_coordinates(
                self.plane.factors, knots, order=1, mode="nearest"
            )
        return factors**2


def _knots(places: Places, lengths: Sequence[int], shape: Sequence[int]) -> list[Doubles]:
    axes = zip("yx", lengths, shape, strict=True)
    return [places[axis] * (knots - 1) / max(length - 1, 1) for axis, length, knots in axes]


def _cells(
    relative: Readings, cell: NDArray[np.intp], count: int, overlap: float
) -> tuple[Doubles, Doubles]:
    """The mean of the readings in each cell, and one over its squared relative error."""
    weight, squares, sums, leak = (
        np.bincount(cell, each, count).astype(float)
        for each in (
            relative.weight,
            relative.squared_weight,
            relative.weight * relative.variance,
            relative.weight * relative.leak,
        )
    )
    means, leak = (each / np.maximum(weight, 1e-30) for each in (sums, leak))
    # Counts and heavy tails scatter more than Gaussian noise does.
    scatter = np.sum(
        (relative.weight * (relative.variance / np.maximum(means, 1e-9)[cell] - 1)) ** 2
    )
    chance = max(scatter / squares.sum(), 2) * overlap * squares / np.maximum(weight, 1e-30) ** 2
    return means, (weight > 0) / (chance + np.maximum(leak, 0) ** 2 + 1e-12)


def across_slices(
    relative: Readings,
    places: Places,
    lengths: Mapping[str, int],
    overlap: float,
) -> Factors:
    """Factors per slice, along each axis where slices differ by more than chance."""
    found = Factors()
    for axis in (name for name in lengths if name not in "yx"):
        slices, cell = np.unique(places[axis], return_inverse=True)
        means, sureness = _cells(relative.over(found.at(places)), cell, len(slices), overlap)
        measured = (means > 0) & (sureness > 4)
        if measured.sum() < 2:
            continue
        slices, logs, chance = slices[measured], np.log(means[measured]), 1 / sureness[measured]
        logs -= np.average(logs, weights=1 / chance)
        surprise = np.mean(logs**2 / chance)
        if surprise < 1.5 + 5 * np.sqrt(2 / len(logs)) or np.mean(logs**2 - chance) < 0.02**2:
            continue
        # Each slice is pulled towards the trend of its neighbours as far as its own figure is
        # unsure.
        trend = ndimage.uniform_filter1d(np.pad(logs, 2, "reflect", reflect_type="odd"), 5)[2:-2]
        real = max(np.mean((logs - trend) ** 2 - 0.8 * chance), 0)
        trust = real / (real + chance)
        factors = np.exp((trend + trust * (logs - trend)) / 2).tolist()
        levels = Levels(axis=axis, length=lengths[axis], slices=slices.tolist(), factors=factors)
        error = math.hypot(found.error, np.sqrt(np.median(chance * (0.2 + 0.8 * trust))))
        found = Factors(error, (*found.levels, levels))
    return found


@cache
def _blurs(size: int) -> Doubles:
    """A matrix for each of the widths, without the subnormal numbers that slow a product."""
    squares = np.subtract.outer(*[np.arange(size)] * 2) ** 2
    return np.array([np.exp(-squares / (2 * width**2)) for width in _WIDTHS]).round(30)


def across_the_plane(
    relative: Readings,
    places: Places,
    lengths: Mapping[str, int],
    overlap: float,
) -> Factors:
    """A map of the level, as far as it is no map of the scene's texture."""
    shape = [int(np.clip(round(lengths[a] / _CELL), 1, _MOST_CELLS)) + 1 for a in "yx"]
    plane = {axis: lengths[axis] for axis in "yx"}
    knots = _knots(places, list(plane.values()), shape)
    cell = np.ravel_multi_index([np.rint(each).astype(int) for each in knots], shape, mode="clip")
    means, sureness = (a.reshape(shape) for a in _cells(relative, cell, math.prod(shape), overlap))
    sureness = sureness / (1 + 0.1**2 * sureness)  # the level also changes within a cell
    if not (overall := np.sum(sureness * means) / max(sureness.sum(), 1e-30)) > 0:
        return Factors()
    means = np.maximum(means / overall, 1e-3)
    grid, error = _smooth_map(means, sureness)
    if grid is None:
        return Factors()
    at_blocks = ndimage.map_coordinates(grid, knots, order=1, mode="nearest")
    capped = np.minimum(means, _even_up_to(relative.variance / overall, at_blocks))
    if is_textured := bool((capped < means).any()):
        grid, error = _smooth_map(capped, sureness)
        texture = np.average(means - capped, weights=sureness)  # it has raised the level too
        error = math.hypot(error, texture / NINETY_PERCENT)
    found = None if grid is None else LevelMap.of(np.sqrt(grid / grid.ravel()[cell].mean()), plane)
    return Factors(error, plane=found, is_textured=is_textured)


def _smooth_map(means: Doubles, sureness: Doubles) -> tuple[Doubles | None, float]:
    """With its error, if each cell's neighbours foretell it much better than the mean does."""
    means = means / np.average(means, weights=sureness)
    rows, columns = map(_blurs, means.shape)
    own = np.array([sureness * means, sureness])[:, None]
    around = rows @ own @ columns

    def smoothed(sums: Doubles) -> Doubles:
        return np.divide(*np.maximum(sums + 0.01, 1e-9))

    def deviance(guess: Any) -> Any:
        ratio = means / guess
        return np.sum(2 * sureness * (ratio - 1 - np.log(ratio)), axis=(-2, -1))

    misfits = deviance(smoothed(around - own))
    misfit = float(misfits.min())
    if deviance(1.0) - misfit < max(_WORTH_A_MAP**2 * sureness.sum(), 0.25 * misfit, 25):
        return None, 0.0
    unforeseen = max(misfit - np.count_nonzero(sureness), 0) / sureness.sum()
    return smoothed(around[:, misfits.argmin()]), 0.02 + unforeseen / 4


def _even_up_to(readings: Doubles, levels: Doubles) -> float:
    """The level of a map beyond which it follows texture.

    Where noise is louder, blocks differ from those beside them by the same factor as elsewhere.
    Texture is patchy.
    """
    logs = np.log(readings / levels + 0.05)
    steps = np.abs(logs - np.roll(logs, 2))  # the very next block may overlap
    quietest, *louder = np.array_split(np.argsort(levels), 4)
    limit, ceiling = _PATCHY * middle(steps[quietest]), math.inf
    for quarter in reversed(louder):
        if middle(steps[quarter]) <= limit:
            break
        ceiling = float(levels[quarter[0]])
    return ceiling
