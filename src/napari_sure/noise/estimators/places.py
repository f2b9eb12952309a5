"""Factors on the noise's level: from slice to slice, and from place to place within them."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...image.arrays import Doubles, Indices
from ..maps import LevelMap
from ..models import Levels
from .constants import SIDE
from .dct_blocks import Places
from .local_variances import LocalVariances

_CELL = 16  # pixels
_MOST_CELLS = 64
_SILENT = 1e-3  # of the usual variance: what has less is an overlay or a copy, and has no noise
_WIDTHS = (0.5, 0.8, 1.3, 2, 3.2, 5, 8)  # of a map's smoothing, in cells


class SliceFactors(NamedTuple):
    """Factors on the variance, along one axis."""

    axis: str
    length: int
    slices: Indices
    factors: Doubles
    parameters: float  # as many as the shrinkage leaves
    error: float

    def at(self, places: Places) -> Doubles:
        return np.asarray(np.interp(places[self.axis], self.slices, self.factors))

    @property
    def is_erratic(self) -> bool:
        """Whether neighbouring slices differ about as much as any two."""
        logs = np.log(self.factors)
        return bool(np.mean(np.diff(logs) ** 2) > np.var(logs))

    @property
    def stored(self) -> Levels:
        slices, factors = self.slices.tolist(), np.sqrt(self.factors).tolist()
        return Levels(axis=self.axis, length=self.length, slices=slices, factors=factors)


def slice_factors(relative: LocalVariances, axis: str, length: int) -> SliceFactors | None:
    """Each slice's factor, shrunk to the trend of its neighbours by its sampling variance."""
    slices, group = np.unique(relative.blocks.places[axis], return_inverse=True)
    means, weight = relative.pooled(group)
    usual = np.average(means, weights=weight)
    if (measured := (means > _SILENT * usual) & (weight > 8)).sum() < 2:
        return None
    logs = np.log(means[measured] / usual)
    sampling = relative.dispersion(means[group]) / weight[measured]
    trend = ndimage.uniform_filter1d(np.pad(logs, 2, "reflect", reflect_type="odd"), 5)[2:-2]
    real = max(np.mean((logs - trend) ** 2 - 0.8 * sampling), 0)
    shrinkage = real / (real + sampling)
    factors, freedom = np.exp(trend + shrinkage * (logs - trend)), 0.2 + 0.8 * shrinkage
    error = math.sqrt(np.median(sampling * freedom))
    return SliceFactors(axis, length, slices[measured], factors, freedom.sum(), error)


class PlaneFactors(NamedTuple):
    """Factors on the variance, at evenly spaced knots from edge to edge of the slice."""

    lengths: tuple[int, int]
    knots: Doubles
    optimism: float  # how much better it fits the cells than it predicts them, per block
    error: float

    def at(self, places: Places) -> Doubles:
        where = _in_knots(places, self.lengths, self.knots.shape)
        return np.asarray(ndimage.map_coordinates(self.knots, where, order=1, mode="nearest"))

    @property
    def stored(self) -> LevelMap:
        return LevelMap.of(np.sqrt(self.knots), dict(zip("yx", self.lengths, strict=True)))


def _in_knots(places: Places, lengths: Sequence[int], shape: Sequence[int]) -> list[Doubles]:
    axes = zip("yx", lengths, shape, strict=True)
    return [places[axis] * ((knots - 1) / max(length - 1, 1)) for axis, length, knots in axes]


@cache
def _blurs(size: int) -> Doubles:
    """A matrix for each of the widths, without the subnormal numbers that slow a product."""
    squares = np.subtract.outer(*[np.arange(size)] * 2) ** 2
    return np.array([np.exp(-squares / (2 * width**2)) for width in _WIDTHS]).round(30)


def plane_factors(relative: LocalVariances, lengths: Mapping[str, int]) -> PlaneFactors:
    """A smooth map, at the width with which each cell's neighbours predict it best."""
    sides, blocks = (lengths["y"], lengths["x"]), relative.blocks
    shape = [
        int(np.clip(max(round(side / _CELL), min(side // SIDE, 10)), 1, _MOST_CELLS)) + 1
        for side in sides
    ]
    where = [np.rint(each).astype(int) for each in _in_knots(blocks.places, sides, shape)]
    cell = np.ravel_multi_index(where, shape, mode="clip")
    means, weight = (each.reshape(shape) for each in relative.pooled(cell, math.prod(shape)))
    means = np.maximum(means / max(np.average(means, weights=weight), 1e-30), _SILENT)
    precisions = weight / (1 + weight / 200)  # the level also changes within a cell, by a tenth
    own = np.array([precisions * means, precisions])[:, None]
    around = _blurs(shape[0]) @ own @ _blurs(shape[1])
    predicted, fitted = (
        np.divide(*np.maximum(each + 0.02, 1e-9)) for each in (around - own, around)
    )

    def deviance(guess: Doubles) -> Doubles:
        return np.sum(weight * (means / guess - 1 - np.log(means / guess)), axis=(-2, -1))

    best = np.argmin(deviances := deviance(predicted))
    optimism = (deviances[best] - deviance(fitted[best])) * blocks.overlap / 2 / len(blocks)
    unforeseen = 2 * max(deviances[best] - np.count_nonzero(weight), 0) / weight.sum()
    knots = fitted[best] / fitted[best].ravel()[cell].mean()
    return PlaneFactors(sides, knots, optimism, 0.02 + unforeseen / 4)
