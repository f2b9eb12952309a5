"""SURE from the sums of some slices, with its standard error."""

from typing import NamedTuple

import numpy as np

from ..image.arrays import Doubles
from ..noise.channel import Channel
from ..noise.estimators.constants import COUNTS_ERROR
from ..noise.models import NINETY_PERCENT
from . import allowances as allow
from .sums import Sum


def means_of(sums: Doubles) -> Doubles:
    """Each sum per valid pixel, indexed by `Sum`. The variance is never nil."""
    means = (sums / np.maximum(sums[:, [Sum.VALID]], 1)).T
    means[Sum.VARIANCE] = np.maximum(means[Sum.VARIANCE], 1e-12)
    return np.asarray(means)


def sure_of(sums: Doubles, factor: float = 1) -> Doubles:
    """Plain SURE per slice, in scaled units, with the model's variance times `factor`."""
    mean = means_of(sums)
    noise = factor * (2 * mean[Sum.COVARIANCE] - mean[Sum.VARIANCE])
    return np.asarray(mean[Sum.RESIDUAL] + noise + mean[Sum.HIDDEN])


def cautious_sure(sums: Doubles, channel: Channel) -> Doubles:
    """Plain SURE in the input's units, with the noise at the top of its interval.

    It is for comparing results: a model that reads too little prefers the one that leaves the most.
    """
    noise = channel.noise
    transform, factor = noise.transform(channel.centre), 1 + NINETY_PERCENT * noise.uncertainty
    if noise.uncertainty > COUNTS_ERROR:  # for whole counts, SURE is exact
        is_shared = not noise.correlation_over().is_white
        factor += allow.PULSES_MISSED * min(transform.total_kurtosis + is_shared, 1)
    return transform.unit**2 * sure_of(sums, factor)


class Measurement(NamedTuple):
    """What SURE measured in each slice, as shares of the variance that the noise model gives it."""

    weight: Doubles  # that variance, summed over the slice
    sure: Doubles
    kept: Doubles  # the noise that the filter kept: its covariance with the result
    hidden: Doubles  # error that the residual cannot show
    of_phase: Doubles  # the noise that a complex result gets from its estimated phase
    level_error: Doubles  # the standard error of the model's variance
    # What the filter removed in the fine band, kept of the noise there, and kept of the input:
    fine_removed: Doubles
    fine_kept: Doubles
    fine_result: Doubles
    # Sampling variances, which shrink when slices are pooled:
    of_energy: Doubles  # the noise's own energy
    of_fine: Doubles  # its energy outside the fine band, given that inside
    of_rest: Doubles  # the probe, and the noise's overlap with the filter's bias

    @classmethod
    def of(cls, sums: Doubles, channel: Channel, level_error: Doubles) -> "Measurement":
        noise, mean = channel.noise, means_of(sums)
        transform, variance = noise.transform(channel.centre), mean[Sum.VARIANCE]
        pixels = np.maximum(sums[:, Sum.VALID], 1) / noise.correlation_over().area
        sure, kept = sure_of(sums) / variance, np.clip(mean[Sum.COVARIANCE] / variance, 0, 1)

        # Where the variance is uneven, a few pixels hold most of the noise.
        squares = mean[Sum.VARIANCE_SQUARED] - transform.gain**2 * variance
        gaussian = 2 * np.maximum(squares / variance**2, 1) / pixels
        probe = np.maximum(mean[Sum.COVARIANCE_SQUARED] - mean[Sum.COVARIANCE] ** 2, 0)
        in_band = np.maximum(mean[Sum.FINE_VARIANCE], 1e-6 * variance)
        removed = mean[Sum.FINE_RESIDUAL] / in_band
        return cls(
            weight=variance * sums[:, Sum.VALID],
            sure=sure,
            kept=kept,
            hidden=mean[Sum.HIDDEN] / variance,
            of_phase=channel.phase_noise * (1 - kept),
            level_error=level_error,
            fine_removed=removed,
            fine_kept=mean[Sum.FINE_COVARIANCE] / variance,
            fine_result=mean[Sum.FINE_INPUT] / in_band - removed,
            of_energy=gaussian * (1 + transform.kurtosis / 2),
            of_fine=np.where(mean[Sum.FINE_VARIANCE], gaussian * (variance / in_band - 1), 1e30),
            of_rest=gaussian * (2 * kept * (1 - kept) + np.maximum(sure, 0))
            + 4 * probe / variance**2 / pixels,
        )

    def pooled(self) -> "Measurement":
        """All the slices as one."""
        shares = self.weight[None] / self.weight.sum()
        means = (shares @ each for each in self[1:-3])
        return Measurement(shares.sum(1), *means, *(shares**2 @ each for each in self[-3:]))

    @property
    def leverage(self) -> Doubles:
        """How far SURE falls as the noise's variance rises."""
        return 1 - 2 * self.kept

    def variance_given(self, of_level: Doubles, of_model: Doubles) -> Doubles:
        """SURE's variance, given that of the noise's energy from sampling and from its model."""
        # A wrong model is wrong in shape too, which shows even where the leverage is nil.
        of_model = of_model * np.maximum(self.leverage**2, 0.1)
        return of_level * self.leverage**2 + of_model + self.of_rest + (self.hidden / 2) ** 2

    def relevelled(self) -> tuple[Doubles, Doubles, Doubles]:
        """SURE, its standard error and the noise kept, at the level that the fine band shows.

        The band and the model are two estimates of the noise's energy, weighted by precision.
        """
        result = np.maximum(self.fine_result, 1e-9)
        kept = np.clip(self.fine_kept, 1e-9, result)
        error = 1 / (1 / kept + allow.FINE_ERROR / np.maximum(result - kept, 1e-9))
        of_band = self.of_fine + allow.FINE_LEAK**2 * result * kept
        of_model = self.level_error**2
        band_weight = (self.of_energy + of_model) / (self.of_energy + of_model + of_band)
        excess = band_weight * (self.fine_removed + kept - error - 1)
        variance = self.variance_given(
            (1 - band_weight) * self.of_energy, (1 - band_weight) * of_model
        )
        kept = (self.kept + self.of_phase) * (1 + excess)
        return self.sure - excess * self.leverage, np.sqrt(variance), kept
