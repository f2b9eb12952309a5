"""The noise variance of each block, read where its scene is not.

A scene fades from each order of a block's parts to the next, and noise of any spectrum leaves
neighbouring orders independent. So the order below tells, without bias, whether one can be trusted.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...image.arrays import Doubles
from .blocks import BY_ORDER, INNER, ORDER, Blocks

_FADING = 0.25  # the most that a scene keeps from one order to the next
TOLERATED = 0.05  # of the noise: a leak of scene that halves a part's say
_CLASSES = 10
_BANDS = np.column_stack(
    [INNER & (low <= ORDER) & (high >= ORDER) for low, high in ((6, 7), (9, 10), (12, 14))]
)
_BANDS = _BANDS / _BANDS.sum(axis=0)


class Readings(NamedTuple):
    intensity: Doubles
    variance: Doubles
    weight: Doubles  # how many parts it is worth
    squared_weight: Doubles
    leak: Doubles  # how much of it may be scene
    fading: Doubles  # (3, count): the power of the middle, the finer and the finest parts
    brightness: Doubles  # the block's plain mean

    def over(self, factors: Any) -> "Readings":
        return self._replace(variance=self.variance / factors)


def middle(values: NDArray[Any]) -> float:
    """The median, without the checks that take most of NumPy's time for a few values."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[~(len(ordered) // 2)]) / 2


def classes(brightness: Doubles) -> NDArray[np.intp]:
    """Even in count, and split further by value so that rare bright things get their own."""
    ordered = np.sort(brightness)
    count = int(np.clip(len(ordered) // 60, 1, _CLASSES))
    rare = min(12, len(ordered) // 2)
    by_count = np.arange(1, count) * len(ordered) // count
    by_value = np.linspace(0, 1, count + 1)[1:-1] ** 1.5 * (ordered[-rare] - ordered[rare - 1])
    firsts = [0]
    for first in np.unique([*by_count, *np.searchsorted(ordered, ordered[rare - 1] + by_value)]):
        if first - firsts[-1] >= rare <= len(ordered) - first:
            firsts.append(first)
    found = np.searchsorted(ordered[firsts[1:]], brightness)
    return np.asarray(np.cumsum(np.bincount(found) > 0)[found] - 1)


def first_guess(blocks: Blocks) -> Doubles:
    """Each block's variance, as the finest parts have it in the typical block of its brightness."""
    finest, group = blocks.finest, classes(blocks.mean)
    members = np.split(np.argsort(blocks.mean), np.cumsum(np.bincount(group))[:-1])
    x, y = ([middle(values[each]) for each in members] for values in (blocks.mean, finest))
    least = np.quantile(finest[finest > 0], 0.02) if finest.any() else 1.0
    return np.asarray(np.maximum(np.interp(blocks.mean, x, y), max(least, 1e-14)))


def usual_power(blocks: Blocks, variance: Doubles) -> Doubles:
    """Of each part in the quieter half of the blocks, over `variance`."""
    loudness = blocks.power @ (ORDER >= 3).astype(np.float32) / variance
    quiet = loudness <= np.quantile(loudness[loudness > 0] if loudness.any() else loudness, 0.5)
    shares = (quiet / variance / quiet.sum()).astype(np.float32)
    return np.maximum(shares @ blocks.power, 1e-6, dtype=float)


def readings(
    blocks: Blocks,
    variance: Doubles,
    noise: Doubles,
    wanted: NDArray[Any],
    tolerated: float = TOLERATED,
) -> Readings:
    """`noise` is each part's power under unit noise, and `variance` the best guess so far.

    `wanted` gives the share of each part that is noise in flat blocks, or zero to leave it out.
    """
    used = BY_ORDER * (INNER & (wanted > 0))[:, None]
    counts, below = used.sum(axis=0), np.zeros_like(BY_ORDER)
    below[1:, 1:] = BY_ORDER[1:, :-1]
    below[1:, 3:] += 0.2 * BY_ORDER[1:, :-3]
    below /= np.maximum(below.sum(axis=0), 1e-9)
    orders = np.flatnonzero(counts)
    counts, used, below = counts[orders], used[:, orders], below[:, orders]
    bands = np.hstack([below, used * wanted[:, None], _BANDS]) / noise[:, None]
    # One row per band, so that each step below runs along the blocks.
    excess, energy, fading = np.split(
        bands.astype(np.float32).T @ blocks.power.T, [len(counts), 2 * len(counts)]
    )
    excess = excess / variance.astype(np.float32) - 1
    chance = 4 * np.sqrt(2 * np.sum(below**2, axis=0))[:, None]
    scene = np.maximum(blocks.around(np.minimum(excess, 3)), 0) + np.maximum(excess - chance, 0)
    say = 1 / (1 + (np.minimum(scene, 1e6) * (_FADING / tolerated)) ** 2)
    weight = np.asarray(counts @ say, float)
    return Readings(
        intensity=counts @ (say * blocks.tones[orders]) / weight,
        variance=np.einsum("nb,nb->b", say, energy) / weight,
        weight=weight,
        squared_weight=np.asarray(counts @ say**2, float),
        leak=_FADING * (counts @ (say * excess)) / weight,
        fading=fading / variance,
        brightness=blocks.mean,
    )
