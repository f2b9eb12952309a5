"""How much of its noise a pixel shares with the others of its region."""

import numpy as np
from numpy.typing import NDArray

from .compile import kernel
from .lanes import Floats


def shared_noise(labels: NDArray[np.int32], correlation: Floats) -> Floats:
    """For each voxel, the sum of its correlations with all that have its label.

    `correlation` is by absolute lag along (depth, y, x).
    """
    out = np.zeros(labels.shape, np.float32)
    _shared_noise(np.ascontiguousarray(labels), np.ascontiguousarray(correlation, np.float32), out)
    return out


@kernel
def _shared_noise(labels: NDArray[np.int32], correlation: Floats, out: Floats) -> None:
    depth, height, width = labels.shape
    deep, high, wide = correlation.shape
    for z in range(depth):
        for y in range(height):
            for near in range(max(z - deep + 1, 0), min(z + deep, depth)):
                for row in range(max(y - high + 1, 0), min(y + high, height)):
                    for lag in range(1 - wide, wide):
                        share = correlation[abs(near - z), abs(row - y), abs(lag)]
                        first, count = np.uint64(max(-lag, 0)), np.uint64(max(width - abs(lag), 0))
                        other = np.uint64(max(lag, 0))
                        for x in range(count):  # unsigned, so that the loop runs on vectors
                            is_same = labels[z, y, first + x] == labels[near, row, other + x]
                            out[z, y, first + x] += share * np.float32(is_same)
