"""Fading an image's edges, which would otherwise stand out in its Fourier transform."""

import numpy as np

from ..kernels.lanes import Floats


def tukey(length: int, share: float) -> Floats:
    """A window whose ends, this `share` of it, fall as a cosine. SciPy's is slow to import."""
    inwards = 1 - np.abs(np.linspace(-1, 1, length))
    return (np.sin(np.pi / 2 * np.minimum(inwards / share, 1)) ** 2).astype(np.float32)
