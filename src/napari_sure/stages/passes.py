"""The passes of the sliding DCT and of patch groups, in the sizes that suit a voxel."""

from ..image.geometry import Voxel
from .blocks import Groups, Shrink
from .linear import Crossover, Mean, mean
from .stage import NOISY, Setting, Stage

_THRESHOLD = 2.7
_BROAD_THRESHOLD = 3.2  # large blocks have so many empty coefficients that more would slip through


def _sizes(block: int, voxel: Voxel) -> tuple[int, int, int]:
    """The fine, the middle and the broad block. A volume's third side does the broad one's work."""
    return max(block // 2, 2), block, (2 if voxel.is_volume else 4) * block


def _shrink(inputs: tuple[Stage, ...], size: int, strength: float, voxel: Voxel) -> Shrink:
    if not voxel.is_volume:
        return Shrink(inputs, size, strength)
    return Shrink(inputs, size, strength, 4 if voxel.is_time else 8, overlap=4 if size <= 8 else 2)


def thresholded(voxel: Voxel, block: int = 8, strength: float = 1.0, quick: bool = False) -> Stage:
    """The first pass, which is the pilot of all that follows."""
    fine, middle, broad = _sizes(block, voxel)
    sizes = (middle,) if quick else (fine, middle) if voxel.is_volume else (middle, 2 * middle)
    detail = mean(*(_shrink((NOISY,), size, _THRESHOLD * strength, voxel) for size in sizes))
    if voxel.is_volume and not voxel.is_time and voxel.sides[0] < 2:
        return detail
    shading = _shrink((NOISY,), broad, _BROAD_THRESHOLD * strength, voxel)
    return Crossover((detail, shading), block * 3 / 8 / (1 + voxel.is_volume))


def wiener(pilot: Stage, voxel: Voxel, block: int = 8, strength: float = 1.0) -> list[Shrink]:
    """The second pass, with fine, middle and broad blocks."""
    return [_shrink((NOISY, pilot), size, strength, voxel) for size in _sizes(block, voxel)]


def correlation_factor(setting: Setting) -> float:
    """Correlated noise fills fewer of a patch's dimensions, and so weighs more in each."""
    return min(setting.correlation.area, 3.0)


def margin(variance: float) -> float:
    """On a threshold, since the spectrum of correlated noise is only roughly known."""
    return float(variance**0.1)


def grouped(pilot: Stage, voxel: Voxel, variance: float) -> Groups:
    """A pass with the patch, group and search that suit the voxel."""
    inputs = NOISY, pilot
    if not voxel.is_volume:
        return Groups(inputs, 7, 48, variance, radius=15, stride=5)
    if voxel.is_time:  # flat patches find their like in other frames only where nothing changed
        return Groups(inputs, 7, 48, variance, radius=7, stride=5, depth=1, slices=3)
    if voxel.sides[0] < 2:
        return Groups(inputs, 4, 32, variance, radius=4, stride=3)
    return Groups(inputs, 6, 32, variance, radius=7, stride=5, depth=2, slices=2)


def self_piloted(pilot: Stage, voxel: Voxel) -> Stage:
    """The pilot, in a plane mixed with groups that are weighted by SURE alone."""
    if voxel.is_volume:
        return pilot
    return Mean((pilot, Groups((NOISY, NOISY), 8, 16, 1.25, 15, 6)), (0.35, 0.65))
