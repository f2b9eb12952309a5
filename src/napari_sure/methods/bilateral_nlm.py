from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np

from ..image.geometry import Field, Voxel
from ..stages.bilateral import BilateralPass
from ..stages.graph import run_stages
from ..stages.linear import mean
from ..stages.nlm import NlmPass
from ..stages.refinement import RefinedBilateral
from ..stages.spatial_kernel import kernel_radius
from ..stages.stage import NOISY, Setting, Stage, within
from .base.method import Method, Parameter, steps
from .base.parameters import PatchRadius, RangeStrength, SearchRadius, SigmaSpatial


class BilateralNlm(Method):
    """The mean of non-local means and a bilateral filter whose width is refined pixel by pixel.

    The refinement seldom helps, and SURE then sets `spread` to zero.
    """

    name = "bilateral_nlm"
    title = "Bilateral with non-local means"
    source = "Dao (2014)"
    weighs = False

    strength: RangeStrength = 2.0
    nlm_strength: Annotated[
        float,
        within(0.05, 1000),
        Parameter("Strength of the non-local means.", "noise sigmas", steps(0.3, 4.8, 1.09)),
    ] = 0.777
    sigma_spatial: SigmaSpatial = 1.59
    patch_radius: PatchRadius = 2
    radius: SearchRadius = 5
    spread: Annotated[
        float,
        within(0, 0.9),
        Parameter(
            "How far a pixel's width may stray, as a share of it.", grid=(0.0, 0.1, 0.25, 0.5)
        ),
    ] = 0.0
    refine: Annotated[
        Literal["range", "all"],
        Parameter("Refine the range width alone, or the spatial width and the window too."),
    ] = "range"
    iterations: Annotated[
        int, within(1, 20), Parameter("The most refinements; they stop once the change grows.")
    ] = 5
    black: float = 0.0  # the darkest stabilised value, from which brightness is counted
    scales: tuple[float, ...] = ()  # per refinement, what keeps the mean width as it was

    def refinement(self, estimate: Stage, scale: float) -> RefinedBilateral:
        widths = self.strength, self.sigma_spatial, self.spread
        return RefinedBilateral((NOISY, estimate), *widths, self.refine, self.black, scale)

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        means = NlmPass((NOISY,), self.nlm_strength, self.patch_radius, self.radius, components=0)
        radius = kernel_radius(None, self.sigma_spatial)
        bilateral: Stage = BilateralPass((NOISY,), self.strength, self.sigma_spatial, radius)
        for scale in self.scales:
            bilateral = self.refinement(mean(means, bilateral), scale)
        return means, bilateral

    def cost(self, voxel: Voxel) -> float:
        means, bilateral = (each.cost(voxel) for each in self.but(scales=()).candidates(voxel))
        return means + bilateral * (1 + self.iterations * (self.spread > 0))

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        method = self.but(black=min(float(crop.values.min()) for crop in sample), scales=())
        if self.spread == 0:
            return method
        plain = [run_stages(method.candidates(setting.voxel), c, c.region, setting) for c in sample]
        estimates = [(means.image + bilateral.image) / 2 for means, bilateral in plain]
        stage, scales, last_change = method.refinement(NOISY, 1), [], np.inf
        for _ in range(self.iterations):
            calms = [stage.calm(c.values, e).mean() for c, e in zip(sample, estimates, strict=True)]
            stage = replace(stage, scale=1 / float(np.mean(calms)))
            following = [
                (means.image + stage.run([crop, Field(e, crop.region)], crop.region, setting).image)
                / 2
                for crop, (means, _), e in zip(sample, plain, estimates, strict=True)
            ]
            pairs = zip(following, estimates, strict=True)
            if (change := sum(float(np.sum((a - b) ** 2)) for a, b in pairs)) > last_change:
                break
            scales.append(stage.scale)
            estimates, last_change = following, change
        return method.but(scales=tuple(scales))
