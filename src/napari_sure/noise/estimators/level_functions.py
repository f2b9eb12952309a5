"""The noise level function: the variance against intensity, fitted to intensity bins."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import isotonic_regression

from ...image.arrays import Doubles
from ..magnitude import magnitudes
from ..models import CurvedNoise, GaussianNoise, PoissonGaussianNoise, WhiteNoise
from .constants import LEAST_VARIANCE
from .local_variances import LocalVariances

_ABOVE_FLOOR = np.array([1, 1.2, 1.5, 2, 3, 5, 10])  # the knots of a magnitude
_BLACKS = (0.01, 0.03, 0.1, 0.3, 100)  # how far under the darkest bin, in the bins' range


class Bins(NamedTuple):
    intensity: Doubles
    variance: Doubles
    weight: Doubles  # degrees of freedom
    least: float
    has_contrast: bool

    @classmethod
    def of(cls, variances: LocalVariances) -> Self:
        group = variances.blocks.bins
        variance, weight = variances.pooled(group)
        intensity, _ = variances._replace(variance=variances.blocks.intensity).pooled(group)
        least, has_contrast = variances.blocks.least, variances.blocks.has_contrast
        return cls(intensity, np.maximum(variance, least), weight, least, has_contrast)

    @property
    def mean(self) -> float:
        return max(float(self.variance @ self.weight / self.weight.sum()), LEAST_VARIANCE)

    def cost(self, function: "LevelFunction") -> float:
        """Minus the log-likelihood."""
        fitted = np.maximum(
            function.model.variance(self.intensity), max(self.least, function.least)
        )
        return float(self.weight @ (self.variance / fitted + np.log(fitted))) / 2


class LevelFunction(NamedTuple):
    name: str
    model: WhiteNoise
    parameters: int
    coils: float = 1.0  # of a magnitude
    least: float = 0.0  # for blocks that noise has made darker than any bin

    def times(self, factor: float) -> "LevelFunction":
        return self._replace(model=self.in_units(0, 1, factor), least=self.least * factor)

    def in_units(self, zero: float, unit: float, louder: float) -> WhiteNoise:
        """For intensities of `zero` plus `unit` times these, with `louder` times the variance."""
        model, factor = self.model, unit * math.sqrt(louder)
        if isinstance(model, GaussianNoise):
            return GaussianNoise(sigma=model.sigma * factor)
        if isinstance(model, PoissonGaussianNoise):
            return PoissonGaussianNoise(
                gain=model.gain * unit * louder,
                offset=zero + model.offset * unit,
                read_noise=model.read_noise * factor,
            )
        return CurvedNoise(
            intensities=tuple(zero + each * unit for each in model.intensities),
            sigmas=tuple(each * factor for each in model.sigmas),
        )


def constant(bins: Bins) -> LevelFunction:
    return LevelFunction("constant", GaussianNoise(sigma=math.sqrt(bins.mean)), 0)


def counts(bins: Bins, model: PoissonGaussianNoise) -> LevelFunction:
    """Each step between the image's values is one count, so nothing is fitted."""
    return LevelFunction("counts", model, 0)


def line(bins: Bins) -> LevelFunction | None:
    """Shot noise and read noise. None if the variance does not rise."""
    if np.count_nonzero(is_read := bins.variance > bins.least) < 3:
        return None
    design, fitted = np.vander(bins.intensity, 2), bins.variance
    for _ in range(4):
        scale = np.sqrt(bins.weight) * is_read / fitted
        slope, intercept = np.linalg.lstsq(design * scale[:, None], bins.variance * scale)[0]
        fitted = np.maximum(slope * bins.intensity + intercept, bins.variance / 3)
    if not slope > 1e-30:
        return None
    # Only the line is known. It is told from its zero, or from the darkest pixels if nearer.
    offset = max(-intercept / slope, 0.0)
    read_noise = math.sqrt(max(slope * offset + intercept, 0))
    model = PoissonGaussianNoise(gain=slope, offset=offset, read_noise=read_noise)
    return LevelFunction("line", model, 1, least=0.7 * bins.variance.min())


def magnitude(bins: Bins, zero: float, coils: float = 1) -> LevelFunction:
    """MRI: the same at every intensity, but for a fall to about half at the floor."""
    _, means, variances = magnitudes(coils)
    sigma = math.sqrt(bins.mean)
    for _ in range(6):
        shape = np.interp((bins.intensity - zero) / sigma, means, variances)
        sigma = math.sqrt(bins._replace(variance=bins.variance / shape).mean)
    # Level at both ends, so that it goes on level beyond them.
    knots = np.concatenate([[0], means[0] * _ABOVE_FLOOR, [1e3, 2e3]])
    sigmas = sigma * np.sqrt(np.interp(knots, means, variances))
    model = CurvedNoise(intensities=(zero + sigma * knots).tolist(), sigmas=sigmas.tolist())
    return LevelFunction("magnitude", model, int(coils > 1), coils)


def curve(bins: Bins) -> LevelFunction | None:
    """The log of the variance as a polynomial in intensity or its log, which only rises or falls.

    Its first term alone gives any exponential, or any power of the distance from a black level.
    """
    x, variance, weight = (each[bins.variance > bins.least] for each in bins[:3])
    if not bins.has_contrast or len(x) < 6 or not np.ptp(x) > 1e-4:
        return None
    blacks, knots = np.array(_BLACKS)[:, None], np.linspace(0, 1, 17)
    warps = np.log1p((x - x.min()) / np.ptp(x) / blacks) / np.log1p(1 / blacks)
    design = (warps[..., None] - 0.5) ** np.arange(4)
    normal = (design.swapaxes(1, 2) * weight) @ design + np.diag([0, 0, 1, 1])
    terms = np.linalg.solve(normal, ((weight * np.log(variance)) @ design)[..., None])
    best = np.argmin(((design @ terms)[..., 0] - np.log(variance)) ** 2 @ weight)
    logs = (knots[:, None] - 0.5) ** np.arange(4) @ terms[best, :, 0]
    weights = np.bincount(np.rint(16 * warps[best]).astype(int), weight, 17) + 1e-3
    logs = isotonic_regression(logs, weights=weights, increasing=terms[best, 1, 0] > 0).x
    places = x.min() + np.ptp(x) * blacks[best] * np.expm1(knots * np.log1p(1 / blacks[best]))
    logs = np.clip(logs, *np.log([variance.min() / 2, variance.max() * 2]))
    model = CurvedNoise(intensities=places.tolist(), sigmas=np.exp(logs / 2).tolist())
    return LevelFunction("curve", model, 3)
