"""The magnitude of complex noise, from one coil (Rician) or as a root sum of squares."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, hyp1f1

from ..image.arrays import Array, Doubles
from ..kernels.lanes import Floats
from .transforms import Scalable, Terms, Transform


@lru_cache(maxsize=64)
def magnitudes(coils: float) -> tuple[Doubles, Doubles, Doubles]:
    """Signals, and the mean and the variance of the magnitude that each gives, in sigmas."""
    signals = np.linspace(0, math.sqrt(40), 400) ** 2
    floor = math.sqrt(2) * math.exp(gammaln(coils + 0.5) - gammaln(coils))
    means = floor * hyp1f1(-0.5, coils, -(signals**2) / 2)
    return signals, means, 2 * coils + signals**2 - means**2


def variance_at_mean(mean: Array, coils: float) -> Doubles:
    return np.asarray(np.interp(mean, *magnitudes(coils)[1:]))


class MagnitudeMean(Transform):
    """Filter the magnitudes as they are, then find the signal that has the filtered mean."""

    def __init__(self, sigma: float, coils: float) -> None:
        self.centre, self.unit, self._coils = 0.0, sigma, coils

    def restore(self, filtered: Floats, level: Scalable) -> Floats:
        signals, means, _ = magnitudes(self._coils)
        mean = np.maximum(filtered / level, means[0])
        # The squares' difference is smooth in the mean, where the signal itself starts vertically.
        squared = mean**2 - np.interp(mean, means, means**2 - signals**2)
        return np.asarray(np.sqrt(np.maximum(squared, 0)) * level, np.float32)

    def terms(self, scaled: Floats, filtered: Floats, restored: Floats, level: Scalable) -> Terms:
        variance = variance_at_mean(filtered / level, self._coils).astype(np.float32)
        # Near the floor the mean hardly moves with the signal, so SURE sees little of the error.
        # Such regions are mostly empty, where all that is left is error.
        blind = restored**2 < self._coils * level**2
        hidden = np.where(blind, np.minimum(restored, level) ** 2, np.float32(0))
        return Terms(filtered - scaled, variance, variance, hidden)
