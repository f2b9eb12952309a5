from collections.abc import Sequence
from typing import Annotated

from ..image.geometry import Voxel
from ..stages.passes import thresholded, wiener
from ..stages.stage import Stage, within
from .base.method import Method, Parameter


class Dct(Method):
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
