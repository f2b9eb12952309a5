"""Noisy pixels on their way into a filter, and the terms of SURE on their way out."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ..image.arrays import Doubles, Mask
from ..image.geometry import Field, Region
from ..kernels.lanes import Floats
from ..noise.channel import Channel
from ..noise.models import ChannelNoise, Level
from ..noise.transforms import Scalable, Transform
from .bounds import Bounds
from .probe import Response
from .screen import Screened, screened


class Assessment(NamedTuple):
    """The terms of SURE, per pixel and in scaled units."""

    restored: Floats
    residual: Floats
    variance: Scalable
    covariance: Floats
    hidden: Scalable
    fine_covariance: Floats  # the same in the fine band alone, per unit of its noise

    @property
    def errors(self) -> Floats:
        return np.asarray(self.residual**2 - self.variance + 2 * self.covariance + self.hidden)


def _within(factors: Floats, core: tuple[slice, ...]) -> Floats:
    """The part of an array that may be broadcast along some axes."""
    return factors[
        tuple(s if n > 1 else slice(None) for s, n in zip(core, factors.shape, strict=True))
    ]


@dataclass(frozen=True)
class Observation:
    """One channel of a block."""

    pixels: NDArray[Any]
    region: Region
    noise: ChannelNoise
    transform: Transform
    level: Level
    screened: Screened
    bounds: Bounds

    @classmethod
    def of(
        cls,
        pixels: NDArray[Any],
        region: Region,
        channel: Channel,
        level: Level,
        counted: Mask | None,
        is_volume: bool,
        bounds: Bounds | None = None,
    ) -> "Observation":
        """With no `bounds`, the block is an image of its own."""
        ready = screened(pixels, region.extent, channel, level, counted, is_volume)
        transform = channel.noise.transform(channel.centre)
        bounds = bounds or Bounds(region.shape, float(np.ptp(ready.scaled)) * transform.unit)
        return cls(pixels, region, channel.noise, transform, level, ready, bounds)

    def _factors(self, slices: Floats, region: Region) -> Scalable:
        """The smooth level in `region`, if the slices are at `slices`."""
        core, smooth = region.within(self.region), self.level.smooth
        if smooth is not None:
            return _within(slices, core) * _within(smooth, core)
        return 1.0 if (slices == 1).all() else _within(slices, core)

    def stabilised(self, slices: Floats) -> Field:
        """Unit noise, if the slices are at that level."""
        values, divisor = self.screened.stabilised, self._factors(slices, self.region)
        return Field(values if isinstance(divisor, float) else values / divisor, self.region)

    def assess(self, filtered: Response, slices: Floats, region: Region) -> Assessment:
        """`filtered` is what became of `stabilised(slices)`."""
        core, divisor = region.within(self.region), self._factors(slices, region)
        image = filtered.image if isinstance(divisor, float) else filtered.image * divisor
        scaled, level = self.screened.scaled[core], self._factors(self.level.slices, region)
        restored = self.bounds.clipped(
            self.transform.restore(image, level),
            Field(self.screened.scaled, self.region),
            region,
            self.transform.unit,
        )
        residual, variance, coupling, hidden = self.transform.terms(scaled, image, restored, level)
        if self.noise.is_binary:  # the variance is p - p², and a pair of counts tells p²
            beside = np.abs(np.arange(core[2].start, core[2].stop) - 1) % self.pixels.shape[2]
            variance = variance * (self.pixels[core[:2]][..., beside] != self.noise.ceiling)
        if self.level.rough is not None:
            rough = _within(self.level.rough, core)
            usual = self.transform.terms(restored, image, restored, level)
            variance = variance * np.minimum(rough, 1) ** 2 + usual.variance * np.maximum(
                rough**2 - 1, 0
            )
            # The filter saw no more than the usual noise of such a pixel.
            coupling = usual.coupling * rough * np.minimum(rough, 1)
        for share in self._shares(restored, level, core):
            variance, coupling = (
                np.multiply(each, share, dtype=np.float32) for each in (variance, coupling)
            )
        plain = isinstance(coupling, float) and coupling == 1
        covariance = filtered.response if plain else filtered.response * coupling
        fine = None if filtered.fine is None else filtered.fine * coupling
        if self.screened.inert is not None and (inert := self.screened.inert[core]).any():
            variance = np.broadcast_to(np.float32(variance), inert.shape).copy()
            covariance = covariance.copy() if plain else covariance
            for term in (residual, variance, covariance, hidden, fine):
                if isinstance(term, np.ndarray):
                    term[inert] = 0
        fine = covariance if fine is None else fine  # no filter keeps more of it than that
        return Assessment(restored, residual, variance, covariance, hidden, fine)

    def _shares(
        self, restored: Floats, level: Scalable, core: tuple[slice, ...]
    ) -> list[NDArray[Any]]:
        """The factors by which a pixel's variance differs from the plain model's."""
        shares: list[NDArray[Any]] = [] if isinstance(level, float) else [level**2]
        for bound, side in ((self.noise.floor, 1), (self.noise.ceiling, -1)):
            if bound is None or self.noise.is_binary:
                continue
            room = side * (
                restored - np.float32((bound - self.transform.centre) / self.transform.unit)
            )
            if (near := (distance := room / (self.transform.spread(restored) * level)) < 3).any():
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
