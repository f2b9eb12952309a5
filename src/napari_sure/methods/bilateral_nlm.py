from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np

from ..image.geometry import Field, Region, Voxel, widest
from ..kernels.bilateral import varying_bilateral
from ..kernels.lanes import Floats, Triple
from ..stages.bases.method import Method, Parameter, steps
from ..stages.bases.parameters import PatchRadius, RangeStrength, SearchRadius, SigmaSpatial
from ..stages.spatial_kernel import kernel_radii, kernel_radius
from ..stages.stage import Filtered, Setting, weighted_sum, within
from .bilateral import Bilateral
from .nlm import NonLocalMeans

_EPSILON = 0.01


class BilateralNlm(Method):
    """The mean of non-local means and a bilateral filter whose width is refined pixel by pixel.

    The refinement seldom helps, and SURE then sets `spread` to zero.
    """

    name = "bilateral_nlm"
    title = "Bilateral with non-local means"
    source = "Dao (2014)"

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

    @property
    def _nlm(self) -> NonLocalMeans:
        return NonLocalMeans(
            strength=self.nlm_strength,
            patch_radius=self.patch_radius,
            radius=self.radius,
            components=0,
        )

    @property
    def _bilateral(self) -> Bilateral:
        return Bilateral(
            strength=self.strength, sigma_spatial=self.sigma_spatial, algorithm="direct"
        )

    def _window(self, voxel: Voxel) -> Triple:
        stretch = 1 + self.spread * (self.refine == "all")
        return kernel_radii(int(kernel_radius(None, self.sigma_spatial) * stretch + 1), voxel)

    def halo(self, voxel: Voxel) -> Triple:
        return widest(self._nlm.halo(voxel), self._window(voxel))

    def cost(self, voxel: Voxel) -> float:
        passes = 1 + self.iterations * (self.spread > 0)
        return self._nlm.cost(voxel) + passes * self._bilateral.cost(voxel)

    def calm(self, noisy: Floats, estimate: Floats) -> Floats:
        """The reciprocal of the evidence that a pixel is noise."""
        evidence = np.abs(estimate - noisy) / (np.abs(noisy - self.black) + _EPSILON)
        return np.asarray(1 / (evidence + _EPSILON))

    def refined(self, noisy: Field, region: Region, voxel: Voxel, calm: Floats) -> Floats:
        factor = np.clip(calm, 1 - self.spread, 1 + self.spread)
        stretch = factor if self.refine == "all" else np.ones_like(factor)
        radii = self._window(voxel)
        return varying_bilateral(
            noisy.take(region.padded(radii)),
            voxel.squared_distances(radii),
            self.strength * factor,
            self.sigma_spatial * stretch,
            kernel_radius(None, self.sigma_spatial) * stretch + np.float32(1e-4),
        )

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        method = self.but(black=min(float(crop.values.min()) for crop in sample), scales=())
        if self.spread == 0:
            return method
        means = [self._nlm.filter(crop, crop.region, setting).image for crop in sample]
        estimates = [method.filter(crop, crop.region, setting).image for crop in sample]
        scales, last_change = [], np.inf
        for _ in range(self.iterations):
            calms = [method.calm(t.values, e) for t, e in zip(sample, estimates, strict=True)]
            scale = 1 / float(np.mean([calm.mean() for calm in calms]))
            following = [
                (mean + method.refined(crop, crop.region, setting.voxel, scale * calm)) / 2
                for crop, mean, calm in zip(sample, means, calms, strict=True)
            ]
            pairs = zip(following, estimates, strict=True)
            change = sum(float(np.sum((a - b) ** 2)) for a, b in pairs)
            if change > last_change:
                break
            scales.append(scale)
            estimates, last_change = following, change
        return method.but(scales=tuple(scales))

    def filter(self, noisy: Field, region: Region, setting: Setting) -> Filtered:
        means = self._nlm.filter(noisy, region, setting)
        estimate = weighted_sum([means, self._bilateral.filter(noisy, region, setting)], [0.5, 0.5])
        for scale in self.scales:
            calm = scale * self.calm(noisy.crop(region), estimate.image)
            estimate = Filtered(
                (means.image + self.refined(noisy, region, setting.voxel, calm)) / 2
            )
        return estimate
