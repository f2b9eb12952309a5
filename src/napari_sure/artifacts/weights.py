"""How much each pixel can tell about a pattern that lies over the image."""

import numpy as np
from scipy import ndimage

from ..image.arrays import Mask
from ..kernels.lanes import Floats

_COHERENT = 20  # a slope that survives a blur is scene, and misleads far more than noise does
_FLOOR = 0.3  # of the usual energy: no place is trusted without limit
_POWER = 1.4


def _roughness(plane: Floats) -> Floats:
    """The local mean of the squared slope, in which edges count far more than noise."""
    energy = np.zeros_like(plane)
    for image, factor in ((plane, 1), (ndimage.gaussian_filter(plane, 1, truncate=2), _COHERENT)):
        down, right = (np.float32(factor) * np.diff(image, axis=axis) ** 2 for axis in (0, 1))
        energy[1:] += down
        energy[:-1] += down
        energy[:, 1:] += right
        energy[:, :-1] += right
    return np.asarray(np.maximum(ndimage.uniform_filter(energy, 3), 0))


def flatness(plane: Floats, valid: Mask) -> Floats:
    """Weights that are about 1 where the plane is flat, and near 0 on edges and texture."""
    energy = _roughness(plane)
    some = energy[::3, ::3][valid[::3, ::3]]
    usual = max(np.quantile(some, 0.25), 1e-4 * some.mean()) if some.size else 0
    return np.asarray(valid * (energy / (usual + 1e-12) + _FLOOR) ** -_POWER, np.float32)
