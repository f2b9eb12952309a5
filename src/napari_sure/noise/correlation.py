"""How noise of unit variance is shared between neighbouring voxels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..image.arrays import Doubles
from ..image.geometry import Region, triple
from ..kernels.dct import dct_matrix
from ..kernels.lanes import Floats, Triple
from ..kernels.random_signs import random_signs
from ..kernels.separable import correlate

_FLOOR = 1e-4  # no frequency is taken to be free of noise
_FREQUENCIES = (np.arange(32) + 0.5) * np.pi / 32


def lag_response(filters: ArrayLike, lags: int) -> Doubles:
    """[filter, lag]: what a correlation at plus and minus that lag adds to a filter's variance."""
    rows = np.atleast_2d(np.asarray(filters, float))
    length = rows.shape[1]
    response = np.zeros((len(rows), lags))
    for lag in range(min(lags, length)):
        response[:, lag] = (rows[:, lag:] * rows[:, : length - lag]).sum(1) * (2 if lag else 1)
    return response


def cosines(frequencies: Doubles, lags: int) -> Doubles:
    """[frequency, lag]: the spectrum of a unit correlation at plus and minus that lag."""
    return np.cos(np.outer(frequencies, np.arange(lags))) * np.where(np.arange(lags), 2, 1)


@dataclass(frozen=True, eq=False)
class Correlation:
    """Correlation by absolute lag: `depth[dz] * plane[dy, dx]`."""

    plane: Doubles
    depth: Doubles

    @staticmethod
    @cache
    def white() -> "Correlation":
        return Correlation(np.ones((1, 1)), np.ones(1))

    @property
    def is_white(self) -> bool:
        return self.plane.size == self.depth.size == 1

    @property
    def area(self) -> float:
        """How many pixels of a slice count as one in a sum of squares."""
        rows, columns = (np.where(np.arange(n), 2, 1) for n in self.plane.shape)
        return float(rows @ self.plane**2 @ columns)

    def filtered(self, depth: ArrayLike, rows: ArrayLike, columns: ArrayLike) -> Doubles:
        """The noise variance after each combination of the 1-D filters given per axis."""
        across = lag_response(depth, len(self.depth)) @ self.depth
        ny, nx = self.plane.shape
        within = lag_response(rows, ny) @ self.plane @ lag_response(columns, nx).T
        return np.maximum(across[:, None, None] * within, _FLOOR)

    def covariance(self, first: Sequence[Doubles], second: Sequence[Doubles]) -> float:
        """Of the noise after two symmetric filters, each given as its taps along the three axes."""

        def response(one: Doubles, other: Doubles, lags: int) -> Doubles:
            products = np.pad(np.convolve(one, other), (0, lags))[
                (len(one) + len(other)) // 2 - 1 :
            ]
            return products[:lags] * np.where(np.arange(lags), 2, 1)

        z, y, x = map(response, first, second, (len(self.depth), *self.plane.shape))
        return float(z @ self.depth * (y @ self.plane @ x))

    def dct_variances(self, block: Triple) -> Floats:
        return _dct_variances(self, block)

    @cached_property
    def _colouring(self) -> list[tuple[Doubles, Doubles, Doubles]]:
        """Separable filters whose sum gives white noise this correlation."""
        depth = _root(self.depth[:, None])[:, 0]
        left, sizes, right = np.linalg.svd(_root(self.plane))
        return [(depth, left[:, n] * s, right[n]) for n, s in enumerate(sizes) if s > 0.01]

    def draw(self, region: Region, seed: int) -> Floats:
        """Unit noise with this correlation, the same at a position whatever the region."""
        if self.is_white:
            return random_signs(region.start, region.shape, seed)
        box = region.padded(triple(len(taps) // 2 for taps in self._colouring[0]))
        signs = random_signs(box.start, box.shape, seed)
        return np.sum([correlate(signs, filters) for filters in self._colouring], axis=0)


@lru_cache(64)
def _dct_variances(correlation: Correlation, block: Triple) -> Floats:
    return correlation.filtered(*map(dct_matrix, block)).astype(np.float32)


def _root(lags: Doubles) -> Doubles:
    """The symmetric filter of unit energy whose autocorrelation is `lags`."""
    rows, columns = (cosines(_FREQUENCIES, n) for n in lags.shape)
    amplitude = np.sqrt(np.maximum(rows @ lags @ columns.T, 0))
    rows, columns = (np.cos(np.outer(np.arange(1 - n, n), _FREQUENCIES)) for n in lags.shape)
    taps = rows @ amplitude @ columns.T
    return np.asarray(taps / np.linalg.norm(taps))
