"""Random signs that depend on position alone, so that blocks agree where they overlap."""

import numpy as np

from .compile import kernel
from .lanes import Floats, Triple, padded_buffer, put


def random_signs(start: Triple, shape: Triple, seed: int) -> Floats:
    out = padded_buffer(*shape, zeroed=False)
    _signs(start, seed, out)
    return out


@kernel
def _signs(start: Triple, seed: int, out: Floats) -> None:
    depth, height, width = out.shape
    for z in range(depth):
        for y in range(height):
            row = (seed << 58) + (seed >> 6 << 52) + ((start[0] + z) << 40) + ((start[1] + y) << 20)
            bits = np.uint64(0)
            for x in range(width):
                column = start[2] + x
                if x == 0 or column & 63 == 0:
                    # The SplitMix64 finaliser (Steele, Lea and Flood, 2014): 64 signs a call.
                    bits = np.uint64(row + (column >> 6)) * np.uint64(0x9E3779B97F4A7C15)
                    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                    bits ^= bits >> np.uint64(31)
                bit = np.int64(bits >> np.uint64(column & 63)) & 1
                put(out, (z * height + y) * width + x, np.float32(2 * bit - 1))
