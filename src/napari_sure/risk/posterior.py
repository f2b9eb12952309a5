"""From SURE to the best estimate of the error, and its 90% interval.

SURE is unbiased, but at a high gain it is mostly sampling error, and may be negative. The noise
that a filter keeps is known far better, and the error is usually close to it. Bayes' rule joins
the two.
"""

from typing import NamedTuple

import numpy as np

from ..image.arrays import Doubles
from . import allowances as allow
from .measurement import Measurement

_STEPS = np.sinh(np.linspace(-4, 4, 65))  # in standard errors: fine at the middle, and reaching far
_STUDENT_SPREAD = np.sqrt(allow.TAIL_DEGREES / (allow.TAIL_DEGREES - 2))  # its standard deviation
_LEAST = 1e-6  # of the noise's variance: float32 resolves no smaller error


class Interval(NamedTuple):
    low: Doubles
    median: Doubles
    high: Doubles


def _log_student(deviations: Doubles) -> Doubles:
    return -(allow.TAIL_DEGREES + 1) / 2 * np.log1p(deviations**2 / allow.TAIL_DEGREES)


def posterior(sure: Doubles, standard_error: Doubles, usual: Doubles, width: float) -> Interval:
    """The error given SURE, if beforehand its log lay within about `width` of that of `usual`."""
    sure, usual = sure[:, None], np.maximum(usual, _LEAST)[:, None]
    standard_error = np.maximum(standard_error, _LEAST)[:, None]
    # The grid is dense around both, since either may be the sharper.
    grid = np.hstack([sure + standard_error * _STEPS, usual * np.exp(width * _STEPS)])
    grid = np.sort(np.maximum(grid, 1e-3 * usual))
    logs = np.log(grid)
    middles = (logs[:, 1:] + logs[:, :-1]) / 2
    density = _log_student((middles - np.log(usual)) / width)
    density += _log_student((np.exp(middles) - sure) / standard_error * _STUDENT_SPREAD)
    mass = np.exp(density - density.max(axis=1, keepdims=True)) * np.diff(logs) + 1e-300
    below = np.cumsum(mass, axis=1)

    def quantile(share: float) -> Doubles:
        wanted = share * below[:, -1]
        at = np.arange(len(grid)), np.argmax(below >= wanted[:, None], axis=1)
        past = (below[at] - wanted) / mass[at]
        return np.asarray(np.exp(logs[:, 1:][at] - past * np.diff(logs)[at]))

    return Interval(*map(quantile, (0.05, 0.5, 0.95)))


def each_alone(slices: Measurement) -> Interval:
    sure, standard_error, kept = slices.relevelled()
    return posterior(sure, standard_error, kept, allow.PRIOR_WIDTH)


def together(slices: Measurement, own_error: Doubles) -> Interval:
    """For slices that were filtered together: first their mean, then how each departs from it.

    `own_error` is the standard error of each one's noise variance, relative to the others'.
    """
    whole = slices.pooled()
    low, mean, high = each_alone(whole)
    # A slice's own probe is unsure too, so half of what it keeps is taken from the others.
    kept, mean_kept = (each.kept + each.of_phase for each in (slices, whole))
    usual = mean * (1 + kept / np.maximum(mean_kept, _LEAST)) / 2
    standard_error = np.sqrt(slices.variance_given(slices.of_energy, own_error**2))
    own = posterior(mean + slices.sure - whole.sure, standard_error, usual, allow.SLICE_WIDTH)
    down, up = (
        np.hypot(np.log(of_slice / own.median), np.log(of_whole / mean))
        for of_slice, of_whole in ((own.low, low), (own.high, high))
    )
    return Interval(own.median * np.exp(-down), own.median, own.median * np.exp(up))
