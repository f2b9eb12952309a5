from collections.abc import Sequence
from typing import Annotated

from ..image.geometry import Voxel
from ..stages.linear import Blur
from ..stages.stage import NOISY, Stage, within
from .base.method import Method, Parameter, steps


class Gaussian(Method):
    """A plain Gaussian blur: the baseline. It is the fastest, and it softens every edge."""

    name = "gaussian"
    title = "Gaussian"
    source = "De Decker, Lee and Verleysen (2010)"
    # A few edges can hold most of its error, and a blur is cheap enough to try on all that is read.
    sample_size = 400_000
    shortlist = 1

    sigma_spatial: Annotated[
        float,
        within(0.1, 100),
        Parameter("Width of the blur.", "pixels", steps(0.25, 8, 1.15)),
    ] = 1.0

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        return [Blur((NOISY,), self.sigma_spatial)]
