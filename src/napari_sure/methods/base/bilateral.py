"""What the bilateral methods share."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import model_validator

from ...image.geometry import Field
from ...stages.bilateral import Algorithm, BilateralPass, RangeKernel, SpatialKernel
from ...stages.spatial_kernel import kernel_radius
from ...stages.stage import NOISY, Setting, within
from .method import Method, Parameter
from .parameters import RangeStrength, SigmaSpatial, WindowRadius
from .tuner import Tuner


class BilateralBase(Method):
    sigma_spatial: SigmaSpatial = 2.0
    strength: RangeStrength = 2.0
    radius: WindowRadius = None
    algorithm: Annotated[
        Algorithm,
        Parameter("The last two cost the same for any window; auto takes the cheapest."),
    ] = "auto"
    spatial_kernel: Annotated[
        SpatialKernel, Parameter("How a neighbour's weight falls with distance.")
    ] = "gaussian"
    range_kernel: Annotated[
        RangeKernel,
        Parameter("How a neighbour's weight falls with its difference in brightness."),
    ] = "gaussian"
    boxes: Annotated[
        int,
        within(1, 16),
        Parameter("How many boxes stand for the spatial kernel. Left out, 8 in 3-D.", in_volumes=8),
    ] = 5
    span: tuple[float, float] = (-8.0, 8.0)  # the stabilised values that the tables cover

    @model_validator(mode="after")
    def _shiftable_is_gaussian(self) -> Self:
        if self.algorithm == "shiftable" and self.range_kernel != "gaussian":
            raise ValueError(
                f"range_kernel={self.range_kernel!r} needs algorithm 'boxes' or 'direct'"
            )
        return self

    @property
    def kernel_radius(self) -> int:
        return kernel_radius(self.radius, self.sigma_spatial, self.spatial_kernel)

    def stage_of(self, width: float, box_radius: int = 0) -> BilateralPass:
        return BilateralPass(
            (NOISY,), width, self.sigma_spatial, self.kernel_radius, box_radius, self.algorithm,
            self.spatial_kernel, self.range_kernel, self.boxes, self.span,
        )  # fmt: skip

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        low = min(float(crop.values.min()) for crop in sample) - 1
        return self.but(span=(low, max(float(crop.values.max()) for crop in sample) + 1))

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        best = super().fitted(tuner, free)
        return best.but(radius=best.kernel_radius)
