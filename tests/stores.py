"""A lazy array of any size, which remembers what was read of it."""

import math

import numpy as np
from scenes import noisy, scene

_PATTERN = np.rint(noisy(scene((7, 256, 256)))).astype(np.uint16)


class Endless:
    dtype, ndim = _PATTERN.dtype, 3
    is_packed = False  # like an uncompressed file, of which any part can be read alone

    def __init__(self, shape):
        self.shape, self.size, self.chunks = shape, math.prod(shape), (1, *shape[1:])
        self.windows, self.pixels_read = [], 0

    def __getitem__(self, key):
        key = np.index_exp[key]
        key += (slice(None),) * (3 - len(key))
        picks = [
            np.arange(n)[k] % p for k, n, p in zip(key, self.shape, _PATTERN.shape, strict=True)
        ]
        block = _PATTERN[np.ix_(*map(np.atleast_1d, picks))]
        self.windows.append(key)
        self.pixels_read += block.size
        return block.reshape([len(pick) for pick in picks if np.ndim(pick)])
