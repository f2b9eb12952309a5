"""The weights, summing to one, that minimise a quadratic risk."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...image.arrays import Doubles, Mask

_LEAST_WEIGHT = 0.05  # under which a member is not worth running
_CLEAR = 0.1  # of the error: what the fallbacks must gain


def signed_weights(gram: Doubles, linear: Doubles, ridge: float) -> Doubles:
    """Minimise w.gram.w + 2 w.linear + ridge w.w. The ridge keeps SURE's own noise out of them."""
    count = len(linear)
    system = np.block([[gram + ridge * np.eye(count), np.ones((count, 1))], [np.ones(count), 0]])
    return np.asarray(np.linalg.lstsq(system, np.append(-linear, 1))[0][:count])


def convex_weights(gram: Doubles, linear: Doubles) -> Doubles:
    """Minimise w.gram.w + 2 w.linear, with every weight either zero or clearly positive."""
    kept = np.arange(len(linear))
    while True:
        weights = _on_simplex(gram[np.ix_(kept, kept)], linear[kept])
        if weights.min() >= _LEAST_WEIGHT:
            break
        kept = np.delete(kept, weights.argmin())
    every = np.zeros(len(linear))
    every[kept] = weights
    return every


class BlendRisk(NamedTuple):
    """SURE of a blend, which is quadratic in its weights."""

    gram: Doubles  # the products of the members' residuals
    linear: Doubles  # each member's covariance with the noise
    variance: float  # of the noise
    bias: Doubles  # how far each member shifts the mean

    def error(self, weights: Doubles) -> float:
        return float(weights @ self.gram @ weights + 2 * weights @ self.linear - self.variance)

    def best_weights(self, offered: Mask, most_bias: float) -> Doubles:
        """Convex weights for the `offered` members, which shift the mean as little as is asked."""
        weights, own = np.zeros(len(offered)), np.ix_(offered, offered)
        for penalty in (0, *np.geomspace(10, 1e5, 9)):
            gram = self.gram + penalty * np.outer(self.bias, self.bias)
            weights[offered] = convex_weights(gram[own], self.linear[offered])
            if abs(weights @ self.bias) <= most_bias:
                break
        return weights


def weights_with_fallbacks(
    risk: BlendRisk, is_fallback: Mask, is_input: Mask, most_bias: float
) -> Doubles:
    """Convex weights, in which the fallback members have a part only if it clearly helps.

    SURE is optimistic about them. The borders of a sample's crops hamper a blur less than a search,
    and the input's weight follows any error in the variance, which a large gain cannot bear.
    """
    usual = risk.best_weights(~is_fallback, math.inf)
    if not is_fallback.any():
        return usual
    error = risk.error(usual)
    others = risk.best_weights(~is_input | (error > risk.variance / 2), most_bias)
    clear = error - risk.error(others) > _CLEAR * np.clip(
        error, 0.02 * risk.variance, 0.3 * risk.variance
    )
    return others if clear or error > risk.variance or abs(usual @ risk.bias) > most_bias else usual


def pruned_weights(
    weights: Doubles, risk: BlendRisk, penalty: Callable[[Mask], float], most_bias: float
) -> Doubles:
    """The weights without the members that gain less than their time is worth.

    `penalty` gives the worth of the time that a set of members takes, as a share of the error.
    """
    # At a high gain SURE is mostly sampling error, and the noise that is kept tells the error.
    least = min(0.02 * risk.variance, float(weights @ risk.linear))
    scale = max(risk.error(weights), least, 1e-300)
    most_bias = max(most_bias, abs(float(weights @ risk.bias)))

    def total(weights: Doubles) -> float:
        is_unbiased = abs(weights @ risk.bias) <= most_bias
        return risk.error(weights) / scale + penalty(weights > 0) if is_unbiased else math.inf

    while (used := weights > 0).sum() > 1:
        fewer = (used & (np.arange(len(used)) != n) for n in np.flatnonzero(used))
        best = min((risk.best_weights(each, most_bias) for each in fewer), key=total)
        if total(best) >= total(weights):
            break
        weights = best
    return weights


def _on_simplex(gram: Doubles, linear: Doubles) -> Doubles:
    # Where the weights sum to one, a constant can be added to the risk and the linear term folded
    # into the quadratic one. The least of a positive quadratic on a ray is then a plain NNLS.
    quadratic = gram + linear[:, None] + linear
    quadratic /= max(np.abs(quadratic).max(), 1e-30)
    shift = 1.0
    while np.linalg.eigvalsh(quadratic + shift).min() < -1e-9 and shift < 1e4:
        shift *= 10
    sizes, vectors = np.linalg.eigh(quadratic + shift)
    root = (vectors * np.sqrt(np.maximum(sizes, 1e-10))).T
    weights = nnls(np.vstack([root, np.ones(len(linear))]), np.append(np.zeros(len(linear)), 1))[0]
    return np.asarray(weights / weights.sum())
