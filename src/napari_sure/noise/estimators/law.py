"""The variance against intensity: the simplest law that the readings do not refute."""

import math
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray

from ...image.arrays import Doubles
from ..models import CurvedNoise, GaussianNoise, PoissonGaussianNoise, WhiteNoise
from .readings import Readings, middle

_SYSTEMATIC = 0.03  # no class is known better than this
_PRICES = {"gaussian": 0, "counts": 0, "poisson-gaussian": 8, "curved": 32}  # in misfit
_TERM = 8  # the price of each term of a curve
_BLACKS = (0.01, 0.03, 0.1, 0.3, 100)  # how far under the darkest class, in their range


class Classes(NamedTuple):
    """Readings averaged over blocks of like brightness."""

    intensity: Doubles
    variance: Doubles
    chance: Doubles  # relative, as is the next
    leak: Doubles
    share: Doubles  # of the blocks

    @classmethod
    def of(cls, readings: Readings, group: NDArray[np.intp], overlap: float) -> Self:
        weight = np.bincount(group, readings.weight)
        x, y, leak = (
            np.bincount(group, readings.weight * each) / weight
            for each in (readings.intensity, readings.variance, readings.leak)
        )
        seen = np.bincount(group, (readings.weight * (readings.variance - y[group])) ** 2)
        expected = 2 * np.bincount(group, readings.squared_weight)
        chance = np.sqrt(overlap * np.maximum(seen / np.maximum(y, 1e-30) ** 2, expected)) / weight
        # A sharp edge fades slowly, so what is left of it in the finest parts is extrapolated.
        middle, finer, finest = (
            np.bincount(group, readings.weight * each) for each in readings.fading
        )
        fall = np.maximum(finer - finest, 0)
        edges = (
            fall**2
            / (np.maximum(middle - finer - fall, 0) + 0.3 * finer + 1e-30)
            / (finest + 1e-30)
        )
        # No detector's noise rises and falls again. Edges do, between the levels that they join.
        most = np.maximum(y * (1 + 2 * chance), 1e-30)
        hump = (
            y / np.maximum(np.minimum.accumulate(most), np.minimum.accumulate(most[::-1])[::-1])
            - 1.3
        )
        leak = np.clip(np.max([leak, edges, hump], axis=0), 0, 30)
        return cls(x, y, chance, leak, np.bincount(group) / len(group))

    def errors(self, fitted: Any, least: float = _SYSTEMATIC) -> Doubles:
        """Scene only ever adds, so a class that holds some says little more than "at most"."""
        leak = self.leak / 2 + 3 * np.maximum(self.leak - _SYSTEMATIC, 0) * (self.variance > fitted)
        return np.sqrt(self.chance**2 + leak**2 + least**2)

    def misfit(self, model: WhiteNoise) -> float:
        """Like a chi-square, but a class that strays far counts less: it may be all edges."""
        least = self.least(model)
        fitted = np.maximum(model.variance(self.intensity), least)
        ratio = np.maximum(self.variance, least) / fitted
        return float(np.sum(8 * (np.hypot(1, np.log(ratio) / self.errors(fitted) / 2) - 1)))

    def least(self, model: WhiteNoise) -> float:
        """The variance below which ratios mean nothing: a pixel without counts has none."""
        gain = model.gain if isinstance(model, PoissonGaussianNoise) else 0
        mean = float(self.share @ self.variance)
        return max(min(0.05 * gain**2, mean), 1e-4 * mean, 1e-14)


class Law(NamedTuple):
    model: WhiteNoise
    least: float
    error: float  # of the image's mean variance, relative
    counts: bool = False  # whether the model is that of exact counts, and so no fit

    def variance(self, intensity: Any) -> Doubles:
        return np.asarray(np.maximum(self.model.variance(intensity), self.least))


def fit_law(classes: Classes, family: str | None, counts: PoissonGaussianNoise | None) -> Law:
    """`counts` is the model that holds if each step between the values is one count."""
    (constant,) = _robust_fit(classes, 1)
    models: dict[str, WhiteNoise | None] = {"counts": counts} if family != "gaussian" else {}
    models |= {"gaussian": GaussianNoise(sigma=math.sqrt(max(constant, 0)))}
    found = {name: model for name, model in models.items() if model is not None}

    @cache
    def cost(name: str) -> float:
        return classes.misfit(found[name]) + _PRICES[name]

    for name, fit in (("poisson-gaussian", _line), ("curved", _curve)):
        may_win = family is None and min(map(cost, found)) > _PRICES[name]
        if (family == name or may_win) and (fitted_law := fit(classes)):
            found[name] = fitted_law
    asked = [family, *["counts"] * (family == "poisson-gaussian")]
    name = min([each for each in found if each in asked] or found, key=cost)
    model, least = found[name], classes.least(found[name])
    if name == "counts":
        return Law(model, least, 0.002, counts=True)
    fitted = np.maximum(model.variance(classes.intensity), least)
    # The mean variance is the classes' own where they are free, and their best mean where it is
    # one.
    sureness = classes.errors(fitted, 0.005) ** -2
    say = sureness if name == "gaussian" else classes.share * fitted
    say /= say.sum()
    stray = np.minimum(np.abs(np.maximum(classes.variance, least) / fitted - 1), 0.5)
    unexplained = max(say @ (stray**2 - classes.chance**2), 0) * (say @ say)
    error = math.sqrt(
        say**2 @ classes.chance**2 + unexplained + (say @ np.minimum(classes.leak, 1) / 3) ** 2
    )
    return Law(model, least, error)


def _robust_fit(classes: Classes, terms: int) -> Doubles:
    """A polynomial by least squares on relative errors, with less say for classes that stray."""
    x, y = classes.intensity, classes.variance
    least = max(1e-4 * y.max(), 0.5 * y[y > 0].min(initial=1), 1e-30)
    design, fitted, trust = x[:, None] ** np.arange(terms), np.maximum(y, least), np.ones(len(y))
    for turn in range(6):
        errors = classes.errors(fitted * (turn > 0), 0.005)
        weights = trust / (errors * fitted)
        solution = np.linalg.lstsq(design * weights[:, None], y * weights)[0]
        fitted = np.maximum(design @ solution, least)
        stray = np.abs(np.maximum(y, least) / fitted - 1) / errors
        trust = 1 / np.sqrt(np.hypot(1, stray / max(2, 2 * middle(stray))))
    return np.asarray(solution)


def _line(classes: Classes) -> PoissonGaussianNoise | None:
    if len(classes.share) < 3:
        return None
    intercept, slope = _robust_fit(classes, 2)
    if not slope > 0:
        return None
    # Only the line is known. It is told from its zero, or from the darkest pixels if nearer.
    offset = max(-intercept / slope, 0.0)
    read_noise = math.sqrt(max(slope * offset + intercept, 0))
    return PoissonGaussianNoise(gain=slope, offset=offset, read_noise=read_noise)


def _curve(classes: Classes) -> CurvedNoise | None:
    """The log of the variance as a polynomial of the fewest terms, in intensity or in its log.

    One term then gives any exponential, or any power of the distance from a black level.
    """
    lit = classes.variance > 0
    x, logs = classes.intensity[lit], np.log(classes.variance[lit])
    if len(x) < 4 or not np.ptp(x) > 1e-4:
        return None
    x, sizes = (x - x.min()) / np.ptp(x), np.arange(2, min(7, len(x) - 1))
    # Every black level with every number of terms, all solved at once.
    blacks, terms = (each.ravel() for each in np.meshgrid(_BLACKS, sizes, indexing="ij"))
    warps = np.log1p(x / blacks[:, None]) / np.log1p(1 / blacks[:, None])
    used = np.arange(sizes[-1]) < terms[:, None]
    design = polyvander(2 * warps - 1, sizes[-1] - 1) * used[:, None]
    fitted = np.zeros((len(terms), len(lit)))
    for _ in range(2):
        errors = classes.errors(fitted)[:, lit]
        solutions = np.linalg.pinv(design / errors[..., None]) @ (logs / errors)[..., None]
        curves = (design @ solutions)[..., 0]
        fitted[:, lit] = np.exp(curves)
    misfit = np.sum(((curves - logs) / errors) ** 2, axis=1)
    at_knots = solutions[..., 0] @ polyvander(np.linspace(-1, 1, 17), sizes[-1] - 1).T
    # A curve that both rises and falls is following edges.
    rise, fall = (np.maximum(sign * np.diff(at_knots), 0).sum(axis=1) for sign in (1, -1))
    best = np.argmin(misfit + 1e4 * (np.minimum(rise, fall) > 0.1) + _TERM * terms)
    black = blacks[best]
    warped = np.linspace(0, 1, 17)
    knots = black * np.expm1(warped * np.log1p(1 / black)) * np.ptp(classes.intensity[lit])
    sigmas = np.exp(at_knots[best] / 2)
    return CurvedNoise(
        intensities=(knots + classes.intensity[lit].min()).tolist(), sigmas=sigmas.tolist()
    )
