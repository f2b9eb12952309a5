"""Single pixels that stand out further than any optics would let them.

A lens spreads the smallest spot over its neighbours, and a hot pixel or a read-out spike has no
such wings.
"""

from typing import NamedTuple

import numpy as np

from ..image.arrays import Indices, Mask
from ..kernels.flaws import outliers
from ..kernels.lanes import Floats

SPIKE_RADIUS = 2
DEFECT = 5.0  # sigmas beyond all that a scene could do
TAIL = 1.5  # the same, for where a spike of heavy-tailed noise is cut
_WINGS = 3  # a spot of sigma 0.6 pixels stands three times as far over its wings as they stand
_RING = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])


class Spikes(NamedTuple):
    places: tuple[Indices, ...]
    limit: Floats  # as far towards each as a scene could go
    usual: Floats  # the median of its nearest neighbours
    span: Floats  # of its neighbours, but for the lowest and the highest

    def only(self, keep: Mask) -> "Spikes":
        return Spikes(tuple(each[keep] for each in self.places), *(each[keep] for each in self[1:]))


def spikes(values: Floats, even: Floats, least: float) -> Spikes:
    """Among the pixels that stand out by `least` in `even`, which rises with `values`."""
    thin = min(values.shape[1:]) <= SPIKE_RADIUS
    z, y, x = np.unravel_index(np.flatnonzero([] if thin else outliers(even, least)), values.shape)

    def ring(distance: int) -> Floats:
        rows, columns = (
            size - 1 - np.abs(size - 1 - np.abs(index[:, None] + distance * offsets))
            for index, offsets, size in zip((y, x), _RING.T, values.shape[1:], strict=True)
        )
        return values[z[:, None], rows, columns]

    near, own = ring(1), values[z, y, x]
    usual = np.sort(near[:, :4], axis=1)[:, 1:3].mean(axis=1)
    wings = _WINGS * (usual - np.sort(ring(2), axis=1)[:, 3:5].mean(axis=1))
    near.sort(axis=1)  # the last neighbour may be a spike too
    low, high = near[:, 1] + np.minimum(wings, 0), near[:, -2] + np.maximum(wings, 0)
    return Spikes((z, y, x), np.clip(own, low, high), usual, near[:, -2] - near[:, 1])
