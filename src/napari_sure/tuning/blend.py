"""The weights, summing to one, that minimise a quadratic risk."""

import numpy as np
from scipy.optimize import nnls

from ..image.arrays import Doubles

_WORTH_RUNNING = 0.05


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
