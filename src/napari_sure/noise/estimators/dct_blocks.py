"""A sample cut into blocks of 8 x 8 pixels, as the power of their DCT coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ...image.arrays import Array, Doubles, Indices, Mask
from ...kernels.dct import dct_matrix
from ...kernels.lanes import Floats
from .constants import LEAST_VARIANCE, READ_BLOCKS, SIDE
from .survey import Crops

Places = Mapping[str, Array]  # by the table's columns, and by y and x

DCT = np.asarray(dct_matrix(SIDE), np.float32)
DOWN, ACROSS = np.divmod(np.arange(1, SIDE**2), SIDE)  # the frequencies of all but the mean
RADIUS = np.hypot(DOWN, ACROSS)
MEDIAN_SQUARE = 0.455  # of a Gaussian of unit variance
_BINS = 24
FINE = RADIUS > 6.5
_TRANSFORM = np.kron(DCT, DCT).T.copy()
# The finest coefficients feel a block's middle more than its edge, and so must its intensity.
_FINE_WEIGHTS = np.mean(_TRANSFORM[:, 1:][:, RADIUS > 8] ** 2, axis=1)
# The response of the mean over a pixel's eight neighbours, with which holes are filled.
_FILL = (np.prod(1 + 2 * np.cos(np.pi / SIDE * np.array([DOWN, ACROSS])), axis=0) - 1) / 8


@dataclass(frozen=True)
class Grid:
    """The blocks of some runs of slices, where they lie. Arrays are (run, slice, row, column)."""

    coefficients: Floats  # with a last axis of 63, and zero where a block is not valid
    mean: Floats
    valid: Mask
    corners: Places  # of each run
    axis: str  # along which the slices of a run follow each other
    stride: int
    mixing: Floats | None = None  # (run, slice, slice): the share of each one's noise in another

    @classmethod
    def of(cls, crops: Crops) -> Self:
        """`crops` have NaN where a pixel is no measurement. Scattered ones are filled in."""
        runs = crops.pixels
        stride = SIDE // 2 if runs.size < READ_BLOCKS * SIDE**2 / 4 else SIDE
        holes = np.isnan(runs)
        pixels = cut(_filled(runs, holes) if holes.any() else runs, stride)
        spectra = (pixels.reshape(-1, SIDE**2) @ _TRANSFORM).reshape(pixels.shape)
        coefficients, valid = spectra[..., 1:], np.isfinite(spectra[..., 0])
        spectra[~valid] = 0
        mean = np.where(valid, pixels @ _FINE_WEIGHTS, np.float32(0))
        if holes.any():  # filling takes power from white noise, by a known factor
            share = cut(holes, stride)[valid].mean(axis=-1, dtype=np.float32)[:, None]
            coefficients[valid] /= np.sqrt(np.maximum(1 + share * (2 * _FILL - 7 / 8), 0.3))
        return cls(coefficients, mean, valid, crops.corners, crops.axis, stride)

    @property
    def overlap(self) -> float:
        """About how many blocks count as one."""
        return float((SIDE / self.stride) ** 1.3)

    @property
    def finest(self) -> float:
        """The usual variance of the finest coefficients."""
        return float(np.median(self.coefficients[..., -2:][self.valid] ** 2)) / MEDIAN_SQUARE

    def around(self, values: Array) -> Floats:
        """The mean of `values` over the valid blocks that touch each block without overlapping."""
        ring = np.zeros((1, 1, *[2 * SIDE // self.stride + 1] * 2), np.float32)
        ring[..., :: SIDE // self.stride, :: SIDE // self.stride] = 1
        ring[..., SIDE // self.stride, SIDE // self.stride] = 0
        sums, counts = (
            ndimage.correlate(each.astype(np.float32), ring, mode="constant")
            for each in (values * self.valid, self.valid)
        )
        return np.where(counts > 0, sums / np.maximum(counts, 1), values).astype(np.float32)

    def only(self, keep: Mask) -> Self:
        valid = self.valid & keep
        return replace(self, valid=valid, coefficients=self.coefficients * valid[..., None])

    def blocks(self, most: int, count: float = 0) -> "Blocks":
        """The valid ones in a list, at `most` so many. `count` is what one count adds, if any."""
        valid = np.flatnonzero(self.valid)
        where = np.unravel_index(valid[_spread(len(valid), most)], self.valid.shape)
        run, depth, *cells = where
        places = {k: first[run] + depth * (k == self.axis) for k, first in self.corners.items()}
        for name, cell in zip("yx", cells, strict=True):
            places[name] = places[name] + cell * self.stride + SIDE // 2
        power, own = self.coefficients[where] ** 2, self.mean[where].astype(float)
        around = self.around(self.mean)[where]
        sampling_variance = (
            power[:, RADIUS > 4].mean(axis=1) / SIDE**2 + 1e-30
        )  # the variance of `own`
        # In a field with no contrast, the noise's own skew is all that can show a level function.
        at_least = np.clip(
            1 - np.mean((own - own.mean()) * around) / (3 * np.mean(sampling_variance)), 0, 1
        )
        shrinkage = np.maximum(1 - 9 * sampling_variance / ((own - around) ** 2 + 1e-30), at_least)
        overlap = 1 + (self.overlap - 1) * len(own) / len(valid)
        least = max((count / SIDE) ** 2, 1e-3 * float(np.median(power[:, FINE])), LEAST_VARIANCE)
        return Blocks(
            power,
            own,
            around + shrinkage * (own - around),
            places,
            overlap,
            float(least),
            bool(at_least == 0),
        )


@dataclass(frozen=True)
class Blocks:
    power: Floats  # (blocks, 63)
    intensity: Doubles
    brightness: Doubles
    """Its neighbours' intensity, unless its own clearly differs. Blocks are grouped by this, since
    a block that shot noise has made brighter is also noisier."""
    places: Places  # of their centres
    overlap: float  # about how many blocks count as one
    least: float  # the variance under which no level goes: a block with no counts has none
    has_contrast: bool  # whether its intensities differ by more than their noise

    def __len__(self) -> int:
        return len(self.power)

    @cached_property
    def variance(self) -> Floats:
        """Of the pixels within each block."""
        return np.asarray(self.power.mean(axis=1))

    @cached_property
    def bins(self) -> Indices:
        """By brightness: narrow where blocks are many, and rare bright ones stay apart."""
        ordered = np.sort(self.brightness)
        rank = np.searchsorted(ordered, self.brightness) / len(self)
        low, high = ordered[[0, -1 - len(self) // 1000]]
        height = np.sqrt(np.clip((self.brightness - low) / max(high - low, 1e-30), 0, 1))
        count = min(_BINS, 1 + len(self) // 12)
        return np.unique((count / 2 * (rank + height)).astype(int), return_inverse=True)[1]

    def at_most(self, count: int, among: Mask) -> "Blocks":
        """So many from `among` them, with more than their share from rare intensities."""
        chosen = offered = np.flatnonzero(among)
        if len(offered) > count:
            rarity = np.bincount(self.bins)[self.bins[offered]] ** -0.5
            total = np.cumsum(np.minimum(rarity * count / rarity.sum(), 1)) + 0.5
            chosen = offered[np.diff(total.astype(int), prepend=0) > 0]
        return Blocks(
            self.power[chosen],
            self.intensity[chosen],
            self.brightness[chosen],
            {axis: each[chosen] for axis, each in self.places.items()},
            1 + (self.overlap - 1) * len(chosen) / len(offered),
            self.least,
            self.has_contrast,
        )


def _spread(count: int, most: int) -> Indices:
    """At `most` so many indices, with no period that a row of blocks could share."""
    if count <= most:
        return np.arange(count)
    return np.asarray((np.arange(most) + np.arange(most) * 0.618034 % 1) * count / most, np.intp)


def cut(runs: Array, stride: int) -> Array:
    """The 64 pixels of each block, along a last axis."""
    windows = sliding_window_view(runs, (SIDE, SIDE), axis=(2, 3))[:, :, ::stride, ::stride]
    return windows.reshape(*windows.shape[:4], -1)


def _filled(runs: Floats, holes: Mask) -> Floats:
    """A hole takes the mean of its neighbours if at least half of them are there."""
    sums, shares = (
        ndimage.uniform_filter(each, (1, 1, 3, 3), mode="constant")
        for each in (np.where(holes, np.float32(0), runs), (~holes).astype(np.float32))
    )
    return np.divide(sums, shares, out=runs.copy(), where=holes & (shares > 3.5 / 9))
