"""The stabilising transform of any curve of noise against intensity, and its unbiased inverse."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv, ndtr

from ..image.arrays import Doubles
from ..kernels.lanes import Floats
from .transforms import Scalable, Terms, Transform

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_WEIGHTS /= _WEIGHTS.sum()
_BEYOND = np.geomspace(0.02, 1e13, 150)  # in sigmas: where the table goes on past the curve


def sigma_on_curve(
    intensity: Doubles | float, intensities: Sequence[float], sigmas: Sequence[float]
) -> Doubles:
    """Straight between the knots. Past an end it goes on as it went, down to a third.

    Upwards it grows no faster than the intensity itself, as speckle does. No noise of positive
    values can keep that up, and the transform's inverse would have no bound.
    """
    x, s = np.array(intensities), np.array(sigmas)
    first, last = (np.diff(s) / np.diff(x))[[0, -1]]
    inside = np.interp(intensity, x, s)
    below, above = np.minimum(intensity - x[0], 0), np.maximum(intensity - x[-1], 0)
    beyond = max(first, 0) * below + np.clip(last, 0, 1) * above
    return np.asarray(np.maximum(inside + beyond, inside / 3))


class Tabulated(Transform):
    """The integral of 1 / sigma, as a table.

    The way back needs the noise's shape as well as its size. It is taken to be a gamma distribution
    whose skew is twice the slope of sigma, as in every natural exponential family (Morris, 1982).
    That is exact for speckle, and close for counts and for functions of them.
    """

    is_bent = True

    def __init__(
        self, centre: float, intensities: Sequence[float], sigmas: Sequence[float]
    ) -> None:
        self.centre, self.unit = centre, float(sigma_on_curve(centre, intensities, sigmas))
        inside = np.interp(np.arange(0, len(sigmas) - 0.99, 1 / 6), range(len(sigmas)), intensities)
        below, above = inside[0] - _BEYOND[::-1] * sigmas[0], inside[-1] + _BEYOND * sigmas[-1]
        grid = np.concatenate([below, inside, above])
        # Far from the centre, rounding makes close points one.
        grid = grid[np.diff((grid - centre) / self.unit, prepend=-np.inf) > 0]
        x, sigma = (
            (grid - centre) / self.unit,
            sigma_on_curve(grid, intensities, sigmas) / self.unit,
        )
        # A slope over less than the noise's own width means nothing to it.
        slope = np.interp(x + sigma, x, sigma) / sigma - 1
        if (first := (sigmas[1] - sigmas[0]) / (intensities[1] - intensities[0])) > 0:
            # Nor does noise reach under the intensity at which the curve would have none.
            room = np.maximum(grid - intensities[0], 0) + sigmas[0] / first
            slope = np.maximum(
                slope, np.where(sigma * self.unit > room / 3, sigma * self.unit / room, -2)
            )
        skew = np.clip(2 * slope, -3, 3)
        noise, spread, origin = _gamma_nodes(skew) * sigma[:, None], sigma, int(np.abs(x).argmin())
        for _ in range(
            2
        ):  # skewed noise comes out of the first table with a variance other than one
            self._spread, steps = spread, np.diff(x) * 2 / (spread[1:] + spread[:-1])
            table = _summed(steps, origin)
            values = np.interp(x[:, None] + noise, x, table) - table[:, None]
            bias = values @ _WEIGHTS
            spread = spread * np.sqrt(np.clip(values**2 @ _WEIGHTS - bias**2, 0.25, 4))
        means = _summed(np.maximum(steps + np.diff(bias), steps / 4), origin) + bias[origin]
        self._x, self._table, self._means = x, table, means
        # The curve at a noisy value overstates the variance at the true one, by a known factor.
        self._variance = sigma**4 / (np.interp(x[:, None] + noise, x, sigma) ** 2 @ _WEIGHTS)
        self._coupling = ((values * noise) @ _WEIGHTS) / np.gradient(means, x)
        self.kurtosis = 1.5 * float(np.median(np.interp(inside, grid, skew) ** 2))

    def stabilise(self, scaled: Floats) -> Floats:
        return _look_up(scaled, self._x, self._table)

    def spread(self, scaled: Floats) -> Floats:
        return _look_up(scaled, self._x, self._spread)

    def restore(self, filtered: Floats, level: Scalable) -> Floats:
        unbiased = _look_up(filtered, self._means, self._x)
        if np.all(level == 1):
            return unbiased
        algebraic = _look_up(filtered, self._table, self._x)
        return algebraic + (unbiased - algebraic) * level**2

    def terms(self, scaled: Floats, filtered: Floats, restored: Floats, level: Scalable) -> Terms:
        variance = _look_up(scaled, self._x, np.sqrt(self._variance)) ** 2
        return Terms(restored - scaled, variance, _look_up(restored, self._x, self._coupling))


def _gamma_nodes(skew: Doubles) -> Doubles:
    """For each skew, the nodes of a quadrature over noise of no mean and unit variance."""
    shape = 4 / np.maximum(skew**2, 1e-3)[:, None]
    nodes = gammaincinv(shape, ndtr(_NODES)) * np.where(skew < 0, -1, 1)[:, None]
    nodes -= (nodes @ _WEIGHTS)[:, None]
    return np.asarray(nodes / np.sqrt(nodes**2 @ _WEIGHTS)[:, None])


def _summed(steps: Doubles, origin: int) -> Doubles:
    """Outwards from `origin`, since the far ends would swamp a sum that began there."""
    return np.concatenate([-np.cumsum(steps[:origin][::-1])[::-1], [0], np.cumsum(steps[origin:])])


def _look_up(values: Floats, keys: Doubles, table: Doubles) -> Floats:
    return np.interp(values, keys, table).astype(np.float32)


tabulated = lru_cache(maxsize=16)(Tabulated)
