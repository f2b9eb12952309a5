"""The weights, summing to one, that minimise a quadratic risk."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..image.arrays import Doubles, Mask

_WORTH_RUNNING = 0.05
_CLEAR = 0.1  # of the error


def signed_weights(gram: Doubles, linear: Doubles, ridge: float) -> Doubles:
    """Minimise w.gram.w + 2 w.linear + ridge w.w. The ridge keeps SURE's own noise out of them."""
    count = len(linear)
    system = np.block([[gram + ridge * np.eye(count), np.ones((count, 1))], [np.ones(count), 0]])
    return np.asarray(np.linalg.lstsq(system, np.append(-linear, 1))[0][:count])


def convex_weights(gram: Doubles, linear: Doubles) -> Doubles:
    """The same with no negative weight, and none too small to be worth running its member."""
    kept = np.arange(len(linear))
    while True:
        weights = _on_simplex(gram[np.ix_(kept, kept)], linear[kept])
        if weights.min() >= _WORTH_RUNNING:
            break
        kept = np.delete(kept, weights.argmin())
    every = np.zeros(len(linear))
    every[kept] = weights
    return every


class Quadratic(NamedTuple):
    """SURE of a blend, by its weights."""

    gram: Doubles
    linear: Doubles
    variance: float
    drift: Doubles  # how far each member shifts the mean

    def error(self, weights: Doubles) -> float:
        return float(weights @ self.gram @ weights + 2 * weights @ self.linear - self.variance)

    def steady(self, offered: Mask, most_drift: float) -> Doubles:
        """Convex weights for the `offered` members, which shift the mean as little as is asked."""
        weights, own = np.zeros(len(offered)), np.ix_(offered, offered)
        for price in (0, *np.geomspace(10, 1e5, 9)):
            gram = self.gram + price * np.outer(self.drift, self.drift)
            weights[offered] = convex_weights(gram[own], self.linear[offered])
            if abs(weights @ self.drift) <= most_drift:
                break
        return weights


def sound_weights(risk: Quadratic, spare: Mask, is_input: Mask, most_drift: float) -> Doubles:
    """Convex weights, in which the `spare` members have a part only where it clearly helps.

    SURE flatters them a little. The borders of a sample's tiles hamper a blur less than a search,
    and the input's weight follows any error in the variance, which a large gain cannot bear.
    """
    usual = risk.steady(~spare, math.inf)
    if not spare.any():
        return usual
    error = risk.error(usual)
    others = risk.steady(~is_input | (error > risk.variance / 2), most_drift)
    clear = error - risk.error(others) > _CLEAR * np.clip(
        error, 0.02 * risk.variance, 0.3 * risk.variance
    )
    return (
        others if clear or error > risk.variance or abs(usual @ risk.drift) > most_drift else usual
    )


def thrifty(
    weights: Doubles, risk: Quadratic, price: Callable[[Mask], float], most_drift: float
) -> Doubles:
    """Without the members that gain less than their time is worth, as a share of the error."""
    scale = max(risk.error(weights), 0.02 * risk.variance, 1e-300)
    most_drift = max(most_drift, abs(float(weights @ risk.drift)))

    def total(weights: Doubles) -> float:
        is_steady = abs(weights @ risk.drift) <= most_drift
        return risk.error(weights) / scale + price(weights > 0) if is_steady else math.inf

    while (used := weights > 0).sum() > 1:
        fewer = (used & (np.arange(len(used)) != n) for n in np.flatnonzero(used))
        best = min((risk.steady(each, most_drift) for each in fewer), key=total)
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
