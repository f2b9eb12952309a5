from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np

from ..image.geometry import Field, Voxel
from ..stages.bilateral import polished
from ..stages.linear import RawBlur
from ..stages.members import for_smooth_images, for_sparse_objects, in_slices, in_volumes
from ..stages.passes import (
    correlation_factor,
    grouped,
    self_piloted,
    threshold_factor,
    thresholded,
    wiener,
)
from ..stages.stage import NOISY, Setting, Stage, within
from .base.faithful import FaithfulBlend
from .base.method import Parameter
from .base.tuner import Tuner
from .low_rank import along_series, keeping_transients, series_pilot

_NEARLY_WHITE = 1.1
# How far a pilot's error may lie above the other's. Later passes gain far more on a direct one.
_DIRECT_BEHIND, _LOW_RANK_BEHIND = 2.0, 1.15
_LEAST_ERROR = 0.01  # of the noise's variance: one crop tells no smaller errors apart


class Auto(FaithfulBlend):
    """The blend of DCT and patch-group filters that SURE finds best. There is nothing to set."""

    name = "auto"
    title = "Automatic"
    source = "Herbreteau and Kervrann (2022)"
    sample_size = 65_000
    takes_series = True

    effort: Annotated[
        Literal["fast", "balanced", "best"],
        Parameter(
            "Fast suits a preview. Best gains about 0.2 dB on balanced, in twenty times as long."
        ),
    ] = "balanced"
    variance_factor: Annotated[float, within(1, 3)] = 1.0

    def sample_for(self, pixels: int, voxel: Voxel) -> int:
        # Close members take many pixels to tell apart, and a large image can afford them.
        share = pixels // (10 if voxel.is_volume else 4)  # a volume has fewer members
        return min(max(self.sample_size, share), 5 * self.sample_size)

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        return self.but(variance_factor=correlation_factor(setting))

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        best, voxel = super().fitted(tuner, free), tuner.setting.voxel
        if self.preserve or not voxel.depth_is_series:
            return best
        return best.but(stages=keeping_transients(best.stages))

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        return *self.fallbacks(voxel), *self._filters(voxel), *self._along_series(voxel)

    def contenders(self, tuner: Tuner) -> Sequence[Stage]:
        """In a series, filters start from low rank or from the input. A poor start is dropped."""
        voxel = tuner.setting.voxel
        if not voxel.has_series or self.effort == "best":
            return self.candidates(voxel)
        strength = threshold_factor(self.variance_factor)
        pilots = (
            thresholded(voxel, strength=strength, quick=True),
            series_pilot(voxel, self.preserve),
        )
        direct, low_rank = np.maximum(tuner.glance(pilots), _LEAST_ERROR)
        return (
            *self.fallbacks(voxel),
            *(() if direct > _DIRECT_BEHIND * low_rank else self._filters(voxel)),
            *(() if low_rank > _LOW_RANK_BEHIND * direct else self._along_series(voxel)),
        )

    def prunes_by_cost(self) -> bool:
        return self.effort != "best"

    def fallbacks(self, voxel: Voxel) -> Sequence[Stage]:
        # The input suits an image with next to no noise, and a blur one with next to no counts.
        widths = (1, 2, 3.5) if voxel.is_volume else (1.3, 2.5, 5)
        plain = NOISY, *(RawBlur((NOISY,), sigma=width) for width in widths)
        if voxel.has_series or self.effort == "fast":
            return plain
        smooth = *plain, *for_smooth_images(voxel)
        return smooth if voxel.is_volume else (*smooth, for_sparse_objects(self.variance_factor))

    def _filters(self, voxel: Voxel) -> Sequence[Stage]:
        strength = threshold_factor(self.variance_factor)
        pilot = thresholded(voxel, strength=strength, quick=self.effort == "fast")
        fine, middle, broad = wiener(pilot, voxel)
        cosines = [fine, middle, broad, pilot]
        if self.effort == "fast":
            return cosines
        # Only the cosine transform knows the noise's spectrum, and only it serves along time.
        needs_cosines = self.variance_factor > _NEARLY_WHITE or voxel.depth_is_series
        blends = in_volumes if voxel.is_volume else in_slices
        members = blends(voxel, self.variance_factor, self.effort == "best")
        if not needs_cosines:
            return members
        if voxel.is_volume:
            return [*members, *cosines]
        widest = polished(replace(broad, size=48, strength=1.3), sigma=3, width=0.3)
        groups = grouped(self_piloted(pilot, voxel), voxel, self.variance_factor)
        return [*members, fine, broad, widest, polished(groups, sigma=2, width=0.4)]

    def _along_series(self, voxel: Voxel) -> Sequence[Stage]:
        if not voxel.has_series:
            return ()
        return along_series(voxel, self.variance_factor, self.effort == "fast", self.preserve)
