"""Noisy pixels on their way into a filter, and the terms of SURE on their way out."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.special import ndtr

from ..image.arrays import Doubles, Mask
from ..image.geometry import Field, Region
from ..kernels.lanes import Floats, Triple
from ..noise.models import ChannelNoise
from ..noise.still import REACH, still_pixels
from ..noise.transforms import Scalable, Transform

_LARGEST = 1e12  # scaled values are squared and summed in float32


def margin(is_volume: bool) -> Triple:
    """How far around a pixel an observation looks, to fill gaps and to find still places."""
    return int(is_volume), REACH[1], REACH[2]


class Assessment(NamedTuple):
    """The terms of SURE, per pixel and in scaled units."""

    restored: Floats
    residual: Floats
    variance: Scalable
    covariance: Floats
    hidden: Scalable

    @property
    def errors(self) -> Floats:
        return np.asarray(self.residual**2 - self.variance + 2 * self.covariance + self.hidden)


@dataclass(frozen=True)
class Observation:
    """One channel of a block."""

    pixels: NDArray[Any]
    scaled: Field
    noise: ChannelNoise
    transform: Transform
    level: Floats  # (depth, 1, 1): the factor on the noise of each slice
    missing: Mask | None  # not finite
    inert: Mask | None  # missing or without noise: these stay as they are, and count for nothing

    @classmethod
    def of(
        cls,
        pixels: NDArray[Any],
        region: Region,
        noise: ChannelNoise,
        centre: float,
        level: Doubles,
        is_volume: bool,
    ) -> "Observation":
        transform = noise.transform(centre)
        scaled, inert, missing = transform.scale(pixels), still_pixels(pixels), None
        if pixels.dtype.kind == "f" and not -_LARGEST < scaled.min() <= scaled.max() < _LARGEST:
            np.clip(scaled, -_LARGEST, _LARGEST, out=scaled)
            missing = ~np.isfinite(pixels)
            inert = missing if inert is None else missing | inert
            _fill(scaled, missing, margin(is_volume))
        levels = np.broadcast_to(level, len(pixels)).astype(np.float32)[:, None, None]
        return cls(pixels, Field(scaled, region), noise, transform, levels, missing, inert)

    def stabilised(self, level: Floats) -> Field:
        """Unit noise, if the slices are at `level`."""
        values = self.transform.stabilise(self.scaled.values)
        return Field(values if (level == 1).all() else values / level, self.scaled.region)

    def assess(self, filtered: Floats, response: Floats, region: Region) -> Assessment:
        """`filtered` is in stabilised units at level one."""
        core = region.within(self.scaled.region)
        scaled, level = self.scaled.values[core], self.level[core[0]]
        uniform = bool((level == 1).all())
        restored = self.transform.restore(filtered, 1.0 if uniform else level)
        residual, variance, coupling, hidden = self.transform.terms(scaled, filtered, restored)
        for share in self._shares(restored, level, core, uniform):
            variance, coupling = variance * share, coupling * share
        if self.inert is not None:
            residual, hidden = residual * ~self.inert[core], hidden * ~self.inert[core]
        covariance = (
            response if isinstance(coupling, float) and coupling == 1 else response * coupling
        )
        return Assessment(restored, residual, variance, covariance, hidden)

    def _shares(
        self, restored: Floats, level: Floats, core: tuple[slice, ...], uniform: bool
    ) -> list[NDArray[Any]]:
        """The factors by which a pixel's variance differs from the plain model's."""
        shares: list[NDArray[Any]] = [] if uniform else [level**2]
        if self.inert is not None:
            shares.append(~self.inert[core])
        for bound, side in ((self.noise.floor, 1), (self.noise.ceiling, -1)):
            if bound is not None:
                edge = np.float32((bound - self.transform.centre) / self.transform.unit)
                sigma = np.sqrt(np.maximum(1 + self.transform.gain * restored, 0.01)) * level
                distance = side * (restored - edge) / sigma
                if (near := distance < 3).any():
                    shares.append(np.ones_like(restored))
                    shares[-1][near] = np.interp(distance[near], *_clipped_variance())
        return shares


@cache
def _clipped_variance() -> tuple[Doubles, Doubles]:
    """The mean and the variance of a unit Gaussian that is clipped at zero, as it moves past."""
    t = np.linspace(-4, 3, 141)
    density = np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi)
    mean = t * ndtr(t) + density
    return mean, (t**2 + 1) * ndtr(t) + t * density - mean**2


def _fill(values: Floats, missing: Mask, reach: Triple) -> None:
    """Give missing pixels the look of their nearest neighbours, so that no filter sees an edge."""
    values[missing] = 0
    sums, weights = values, (~missing).astype(np.float32)
    for axis, radius in enumerate(reach):
        taps = 0.4 ** np.abs(np.arange(-radius, radius + 1))
        sums, weights = (
            ndimage.correlate1d(a, taps, axis, mode="constant") for a in (sums, weights)
        )
    values[missing] = sums[missing] / np.maximum(weights[missing], 1e-20)
