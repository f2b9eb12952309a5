from collections.abc import Sequence
from typing import Annotated

from ..image.geometry import Voxel
from ..stages.bases.method import Parameter
from ..stages.bases.mixture import Mixture
from ..stages.blocks import Shrink
from ..stages.linear import Crossover, mean
from ..stages.stage import NOISY, Stage, within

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


class Dct(Mixture):
    """Shrinks the cosine transform of sliding blocks. Fast, clean, and good on coarse noise."""

    name = "dct"
    title = "Sliding DCT"
    source = ""
    sample_size = 100_000

    strength: Annotated[
        float,
        within(0.1, 10),
        Parameter(
            "The noise that the shrinkage assumes. Raise it to smooth more.",
            "noise sigmas",
            (0.8, 0.9, 1.0, 1.1, 1.25),
        ),
    ] = 1.0
    block: Annotated[
        int,
        within(4, 16),
        Parameter("Side of the middle block; smaller and larger ones are blended in.", "pixels"),
    ] = 8

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        pilot = thresholded(voxel, self.block, self.strength)
        return [*wiener(pilot, voxel, self.block, self.strength), pilot]
