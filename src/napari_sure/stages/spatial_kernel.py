"""Spatial kernels."""

import math

import numpy as np

from ..image.geometry import Voxel, triple
from ..kernels.lanes import Floats, Triple


def kernel_radius(radius: int | None, sigma: float, shape: str = "gaussian") -> int:
    if radius is not None:
        return radius
    # A box of this radius has about the Gaussian's variance.
    return max(round(sigma * (3 if shape == "gaussian" else math.sqrt(3))), 1)


def kernel_radii(radius: int, voxel: Voxel) -> Triple:
    return triple(radius / side + 1e-6 for side in voxel.sides)


def spatial_weights(radius: int, sigma: float, voxel: Voxel, shape: str = "gaussian") -> Floats:
    """A Gaussian within a round window, or a flat box. The centre has weight one."""
    squared = voxel.squared_distances(kernel_radii(radius, voxel))
    if shape == "box":
        return np.ones_like(squared)
    return np.asarray(np.exp(-squared / (2 * sigma**2)) * (squared <= radius**2 + 1e-3), np.float32)


def volume(radii: Triple) -> int:
    return math.prod(2 * radius + 1 for radius in radii)


def round_volume(radius: int, voxel: Voxel) -> float:
    return volume(kernel_radii(radius, voxel)) * (0.45 if voxel.is_volume else 0.72)
