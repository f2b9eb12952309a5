"""One pass of a bilateral filter, by whichever algorithm suits it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from scipy import ndimage

from ..image.geometry import Field, Region, Voxel, added, triple
from ..kernels.bilateral import bilateral
from ..kernels.lanes import Floats, Triple
from ..kernels.paired_bilateral import paired_bilateral
from ..kernels.separable import box_mean
from ..risk.probe import Filtered
from . import constant_time
from .spatial_kernel import kernel_radii, round_volume, spatial_weights
from .stage import Positive, Setting, Stage, within

_FLAT_BOX = (0, 0, 0)


Algorithm = Literal["auto", "direct", "shiftable", "boxes"]
SpatialKernel = Literal["gaussian", "box"]
RangeKernel = Literal["gaussian", "tukey", "box"]


@dataclass(frozen=True)
class BilateralPass(Stage):
    kind = "bilateral"

    width: Positive  # of the range kernel
    sigma_spatial: Positive
    radius: Annotated[int, within(0, 120)]
    box_radius: Annotated[int, within(0, 5)] = 0  # the range kernel reads the mean over this box
    algorithm: Algorithm = "direct"
    spatial_kernel: SpatialKernel = "gaussian"
    range_kernel: RangeKernel = "gaussian"
    boxes: Annotated[int, within(1, 16)] = 5
    span: tuple[float, float] = (-8.0, 8.0)  # the values that the constant-time tables cover

    def _costs(self, voxel: Voxel) -> dict[str, float]:
        span = (self.span[1] - self.span[0]) / self.width
        costs = {"direct": round_volume(self.radius, voxel)}
        for algorithm in ("shiftable", "boxes")[self.range_kernel != "gaussian" :]:
            terms = constant_time.terms(
                algorithm, min(span, constant_time.WIDEST_SPAN), self.range_kernel
            )
            costs[algorithm] = 60 + terms * (4 + self.boxes) * (3 if voxel.is_volume else 1)
            if span > constant_time.WIDEST_SPAN:
                costs[algorithm] += costs["direct"]
        return costs

    def algorithm_for(self, voxel: Voxel) -> str:
        if self.algorithm != "auto":
            return self.algorithm
        costs = self._costs(voxel)
        costs["direct"] /= 2  # it is exact, so the others must be clearly cheaper
        return min(costs, key=costs.__getitem__)

    def cost(self, voxel: Voxel) -> float:
        return self._costs(voxel)[self.algorithm_for(voxel)] * (3 if self.box_radius else 1)

    def halo(self, voxel: Voxel) -> Triple:
        return added(kernel_radii(self.radius, voxel), voxel.radii(self.box_radius))

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        (noisy,), voxel = inputs, setting.voxel
        box, algorithm = voxel.radii(self.box_radius), self.algorithm_for(voxel)
        if algorithm == "direct":
            filtered = self._direct(noisy, region, voxel, box)
        else:
            filtered = self._expanded(noisy, region, voxel, box, algorithm)
        return filtered if self.range_kernel == "gaussian" else Filtered(filtered.image)

    def _direct(self, noisy: Field, region: Region, voxel: Voxel, box: Triple) -> Filtered:
        weights = spatial_weights(self.radius, self.sigma_spatial, voxel, self.spatial_kernel)
        radii = kernel_radii(self.radius, voxel)
        values, guide = _with_guide(noisy, region.padded(radii), box)
        copies = region.copies(added(radii, box))
        if guide is values and self.range_kernel == "gaussian":
            return Filtered(*paired_bilateral(values, weights, self.width, copies))
        return Filtered(
            *bilateral(values, guide, weights, self.width, copies, box, self.range_kernel)
        )

    def _expanded(
        self, noisy: Field, region: Region, voxel: Voxel, box: Triple, algorithm: str
    ) -> Filtered:
        boxes = constant_time.nested_boxes(
            self.radius, self.sigma_spatial, voxel, self.spatial_kernel, self.boxes
        )
        low = self.span[0]
        span = float(np.clip((self.span[1] - low) / self.width, 1, constant_time.WIDEST_SPAN))
        tables = constant_time.expansion(algorithm, span, self.range_kernel)
        radii = triple(boxes.radii.max(axis=0))
        padded = region.padded(radii)
        values, guide = _with_guide(noisy, padded, box)
        filtered = constant_time.constant_time(
            values, guide, region, boxes, tables, low, self.width
        )
        # The tables end where the sample did. Windows that hold more go to the direct filter.
        middle, half = low + span * self.width / 2, span * self.width / 2
        beyond = (np.abs(guide - middle) > half) | (np.abs(values - middle) > 3 * half)
        if beyond.any():
            touched = ndimage.maximum_filter(beyond, [2 * r + 1 for r in radii])[
                region.within(padded)
            ]
            for spans in ndimage.find_objects(ndimage.label(touched)[0]):
                start, stop = (triple(getattr(s, end) for s in spans) for end in ("start", "stop"))
                spot = Region(added(region.start, start), added(region.start, stop), region.extent)
                exact = self._direct(noisy, spot, voxel, box)
                for target, source in zip(filtered, exact, strict=True):
                    if target is not None and source is not None:
                        np.copyto(target[spans], source, where=touched[spans])
        return filtered


def _with_guide(noisy: Field, padded: Region, box: Triple) -> tuple[Floats, Floats]:
    values = noisy.take(padded)
    return values, values if box == _FLAT_BOX else box_mean(noisy.take(padded.padded(box)), box)


def polished(estimate: Stage, sigma: float, width: float) -> BilateralPass:
    """A narrow bilateral filter on an estimate, which irons out the ripples that a DCT leaves."""
    return BilateralPass((estimate,), width, sigma, round(2.3 * sigma))
