"""Stages that add and blur."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np

from ..image.geometry import Field, Region, Voxel, triple
from ..kernels.lanes import Floats, Triple
from ..risk.probe import Filtered
from .graph import Blend, blended
from .stage import Setting, Stage, weighted_sum, within


@dataclass(frozen=True)
class Mean(Stage):
    kind = "mean"

    weights: tuple[float, ...]

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        return weighted_sum([Filtered(field.crop(region)) for field in inputs], self.weights)


def mean(*stages: Stage) -> Mean:
    return Mean(stages, (1 / len(stages),) * len(stages))


def followed_by(blend: Blend, last: Callable[[Stage], Stage]) -> Blend:
    """The blend with a `last` stage on the mean of its members, but for those on raw values."""
    filters = {stage: weight for stage, weight in blend if not stage.on_raw_values}
    if not (total := sum(filters.values())):
        return blend
    mixed = Mean(tuple(filters), weights=tuple(weight / total for weight in filters.values()))
    raw = [each for each in blend if each[0] not in filters]
    return blended(*zip((last(mixed), total), *raw, strict=True))


@lru_cache(maxsize=64)
def _gaussians(sigma: float, radii: Triple, voxel: Voxel) -> Sequence[Floats]:
    """A filter for each axis."""
    distances = (voxel.squared_distances(triple(each)).ravel() for each in np.diag(radii))
    filters = (np.exp(each / (-2 * sigma**2)) for each in distances)
    return tuple(taps / taps.sum() for taps in filters)


@dataclass(frozen=True)
class Blur(Stage):
    kind = "blur"

    sigma: Annotated[float, within(0.1, 100)]

    def _radii(self, voxel: Voxel) -> Triple:
        return voxel.radii(4 * self.sigma)

    def halo(self, voxel: Voxel) -> Triple:
        return self._radii(voxel)

    def cost(self, voxel: Voxel) -> float:
        return sum(self.halo(voxel))

    def _taps(self, voxel: Voxel) -> Sequence[Floats]:
        return _gaussians(self.sigma, self._radii(voxel), voxel)

    def _blurred(self, field: Field, region: Region, voxel: Voxel) -> Floats:
        return field.correlated(region, self._taps(voxel))

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        (field,), voxel = inputs, setting.voxel
        z, y, x = map(np.dot, self._taps(voxel), region.copies(self.halo(voxel)))
        return Filtered(self._blurred(field, region, voxel), z[:, None, None] * y[:, None] * x)


@dataclass(frozen=True)
class RawBlur(Blur):
    """A blur of the input before stabilising, which keeps every local sum under any noise."""

    kind = "raw_blur"
    on_raw_values = True

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        image, derivative = super().run(inputs, region, setting)
        assert derivative is not None
        return Filtered(image, np.float32(self._shared_noise(setting)) * derivative)

    def _shared_noise(self, setting: Setting) -> float:
        """The factor by which correlated noise raises the divergence, through the neighbours."""
        if setting.correlation.is_white:
            return 1.0
        plane, depth = setting.correlation.plane, setting.correlation.depth
        z, y, x = (
            np.pad(taps[len(taps) // 2 :] / taps.max(), (0, lags))[:lags]
            * np.where(np.arange(lags), 2, 1)
            for taps, lags in zip(
                self._taps(setting.voxel), (len(depth), *plane.shape), strict=True
            )
        )
        return float(z @ depth * (y @ plane @ x))


@dataclass(frozen=True)
class Crossover(Blur):
    """The fine detail of the first input on the broad shading of the second.

    Small blocks and patches keep edges crisp, and leave blotches that only large ones can see.
    """

    kind = "crossover"

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        box = region.grown(self.halo(setting.voxel))
        fine, broad = (field.crop(box) for field in inputs)
        shading = self._blurred(Field(broad - fine, box), region, setting.voxel)
        return Filtered(inputs[0].crop(region) + shading)
