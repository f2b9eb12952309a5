"""The step from one level of a pyramid to the next."""

import numpy as np

from ..image.arrays import Array


def halved(pixels: Array, plane: tuple[int, int]) -> Array:
    """The means of 2 × 2 pixels along two axes, in the same type. An odd edge is repeated."""
    block = np.moveaxis(pixels, plane, (0, 1))
    odd = [(0, n % 2 * (dim < 2)) for dim, n in enumerate(block.shape)]
    block, precise = np.pad(block, odd, "edge"), np.promote_types(block.dtype, np.float32)
    means = sum(np.divide(block[y::2, x::2], 4, dtype=precise) for y, x in np.ndindex(2, 2))
    rounded = np.asarray(means if pixels.dtype.kind == "f" else np.rint(means), pixels.dtype)
    return np.moveaxis(rounded, (0, 1), plane)
