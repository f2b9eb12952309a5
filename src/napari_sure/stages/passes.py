"""The passes of the sliding DCT and of patch groups, in the sizes that suit a voxel."""

from dataclasses import replace

from ..image.geometry import Voxel
from .linear import Crossover, Mean, mean
from .patches import Groups, Shrink
from .stage import NOISY, Setting, Stage

_THRESHOLD = 2.7
_BROAD_THRESHOLD = 3.2  # large blocks have so many empty coefficients that more would slip through


def _sizes(block: int, voxel: Voxel) -> tuple[int, int, int]:
    """The fine, the middle and the broad block. A volume's third side does the broad one's work."""
    return max(block // 2, 2), block, (2 if voxel.is_volume else 4) * block


def _shrink(inputs: tuple[Stage, ...], size: int, strength: float, voxel: Voxel) -> Shrink:
    if not voxel.is_volume:
        return Shrink(inputs, size, strength)
    return Shrink(
        inputs,
        size,
        strength,
        depth=4 if voxel.depth_is_series else 8,
        overlap=4 if size <= 8 else 2,
    )


def thresholded(voxel: Voxel, block: int = 8, strength: float = 1.0, quick: bool = False) -> Stage:
    """The first pass: hard thresholds on DCT blocks. It is the pilot of all that follows."""
    fine, middle, broad = _sizes(block, voxel)
    sizes = (middle,) if quick else (fine, middle) if voxel.is_volume else (middle, 2 * middle)
    detail = mean(*(_shrink((NOISY,), size, _THRESHOLD * strength, voxel) for size in sizes))
    if voxel.is_volume and not voxel.depth_is_series and voxel.sides[0] < 2:
        return detail
    shading = _shrink((NOISY,), broad, _BROAD_THRESHOLD * strength, voxel)
    return Crossover((detail, shading), block * 3 / 8 / (1 + voxel.is_volume))


def wiener(pilot: Stage, voxel: Voxel, block: int = 8, strength: float = 1.0) -> list[Shrink]:
    """The second pass: Wiener filters with fine, middle and broad blocks."""
    return [_shrink((NOISY, pilot), size, strength, voxel) for size in _sizes(block, voxel)]


def correlation_factor(setting: Setting) -> float:
    """A factor on the variance that patch groups assume: correlated noise has fewer dimensions."""
    return min(setting.correlation.area, 3.0)


def threshold_factor(variance: float) -> float:
    """A factor on thresholds, since the spectrum of correlated noise is only roughly known."""
    return float(variance**0.1)


def grouped(pilot: Stage, voxel: Voxel, variance: float) -> Groups:
    """A pass of patch groups, with the patch, group and search that suit the voxel."""
    flat = Groups((NOISY, pilot), size=7, group=48, variance=variance, radius=15, stride=5)
    if not voxel.is_volume:
        return flat
    if voxel.depth_is_series:  # flat patches find their like in other frames where nothing moved
        return replace(flat, radius=7, depth=1, slices=3)
    if voxel.sides[0] < 2:
        return replace(flat, size=4, group=32, radius=4, stride=3)
    return replace(flat, size=6, group=32, radius=7, depth=2, slices=2)


def self_piloted(pilot: Stage, voxel: Voxel) -> Stage:
    """The pilot, mixed in 2-D with patch groups that have no pilot and are weighted by SURE."""
    if voxel.is_volume:
        return pilot
    by_sure = Groups((NOISY, NOISY), size=8, group=16, variance=1.25, radius=15, stride=6)
    return Mean((pilot, by_sure), weights=(0.35, 0.65))
