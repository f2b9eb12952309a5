"""Noisy pixels on their way into a filter, and the terms of SURE on their way out."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..image.arrays import Array, Doubles, Mask
from ..image.geometry import Field, Region
from ..kernels.lanes import Floats
from ..noise.bad_pixels import Prepared, Scaled
from ..noise.channel import Channel
from ..noise.models import ChannelNoise, GaussianNoise, Level
from ..noise.transforms import Scalable, Transform
from .bounds import Bounds
from .probe import Filtered, Response


class Flaw(IntEnum):
    """Why a pixel is no measurement. A sound one has zero."""

    MISSING = 1
    DEFECT = 2


class SureTerms(NamedTuple):
    """The terms of SURE, per pixel and in scaled units."""

    restored: Floats  # the result
    residual: Floats  # the result less the input
    variance: Scalable  # of the noise
    covariance: Floats  # of the result with the noise
    hidden: Scalable  # error that the residual cannot show
    fine_covariance: Floats  # the covariance in the fine band alone, per unit of its noise
    probed: bool  # whether the covariance is a Monte Carlo estimate

    @property
    def errors(self) -> Floats:
        return np.asarray(self.residual**2 - self.variance + 2 * self.covariance + self.hidden)

    def weighted(self, weights: Scalable) -> "SureTerms":
        """The terms of a weighted sum over the pixels."""
        if isinstance(weights, float):
            return self
        linear = ("variance", "covariance", "hidden", "fine_covariance")
        changes = {name: getattr(self, name) * weights for name in linear}
        return self._replace(residual=self.residual * np.sqrt(weights), **changes)

    def part(self, core: tuple[slice, ...]) -> "SureTerms":
        parts: list[Any] = [_within(each, core) if np.ndim(each) else each for each in self]
        return SureTerms(*parts)


def _within(factors: Any, core: tuple[slice, ...]) -> Floats:
    """The part of an array that may be broadcast along some axes."""
    return factors[
        tuple(s if n > 1 else slice(None) for s, n in zip(core, factors.shape, strict=True))
    ]


@dataclass(frozen=True)
class Observation:
    """One noisy stack with its noise model.

    It stabilises the pixels for a filter, and turns the filter's response into the terms of SURE.
    """

    pixels: Array
    region: Region
    noise: ChannelNoise
    transform: Transform
    level: Level
    prepared: Prepared
    bounds: Bounds

    @classmethod
    def of(
        cls,
        pixels: Array,
        region: Region,
        channel: Channel,
        level: Level,
        valid: Mask | None,
        is_volume: bool,
        bounds: Bounds | None = None,
    ) -> "Observation":
        """With no `bounds`, the stack is an image of its own."""
        noise, transform = channel.noise, channel.noise.transform(channel.centre)
        stack = Scaled.of(pixels, valid, transform)
        ready = channel.screening.prepared(stack, region.extent, noise, level, is_volume)
        bounds = bounds or Bounds(region.shape, float(np.ptp(ready.scaled)) * transform.unit)
        return cls(pixels, region, noise, transform, level, ready, bounds)

    @classmethod
    def of_white(cls, field: Field, sigma: float, excluded: Mask | None) -> "Observation":
        """Of values that have no bad pixels left, and white noise of this standard deviation."""
        noise, level = GaussianNoise(sigma=sigma), Level(np.ones((1, 1, 1), np.float32))
        scaled = (transform := noise.transform(0)).scale(field.values)
        ready = Prepared(scaled, scaled, excluded=excluded)
        bounds = Bounds(field.region.shape, float(np.ptp(field.values)))
        return cls(field.values, field.region, noise, transform, level, ready, bounds)

    @property
    def scaled(self) -> Field:
        return Field(self.prepared.scaled, self.region)

    def _factors(self, slices: Floats, region: Region) -> Scalable:
        """The noise level in `region`: the factors per slice in `slices`, times the smooth map."""
        core, smooth = region.within(self.region), self.level.smooth
        if smooth is not None:
            return _within(slices, core) * _within(smooth, core)
        return 1.0 if (slices == 1).all() else _within(slices, core)

    def stabilised(self, slices: Floats) -> Field:
        """The stack with noise of unit variance, given the level of each of its `slices`."""
        values, divisor = self.prepared.stabilised, self._factors(slices, self.region)
        return Field(values if isinstance(divisor, float) else values / divisor, self.region)

    def sure_terms(self, filtered: Response, slices: Floats, region: Region) -> SureTerms:
        """The terms in `region`, where `filtered` is the response to `stabilised(slices)`."""
        core, divisor = region.within(self.region), self._factors(slices, region)
        image = filtered.image if isinstance(divisor, float) else filtered.image * divisor
        scaled, level = self.prepared.scaled[core], self._factors(self.level.slices, region)
        restored = self.transform.restore(image, level)
        restored = self.bounds.clipped(restored, self.scaled, region, self.transform.unit)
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
        covariance = filtered.divergence if plain else filtered.divergence * coupling
        fine = None if filtered.fine is None else filtered.fine * coupling
        if self.prepared.excluded is not None and (excluded := self.prepared.excluded[core]).any():
            variance = np.broadcast_to(np.float32(variance), excluded.shape).copy()
            covariance = covariance.copy() if plain else covariance
            for term in (residual, variance, covariance, hidden, fine):
                if isinstance(term, np.ndarray):
                    term[excluded] = 0
        fine = covariance if fine is None else fine  # no filter keeps more of it than that
        return SureTerms(restored, residual, variance, covariance, hidden, fine, filtered.probed)

    def with_linear(
        self, terms: SureTerms, linear: Filtered, weight: float, region: Region
    ) -> SureTerms:
        """The terms of a blend in which a linear filter of `scaled` has this `weight`.

        `linear` is already weighted, and `terms` are those of the other members by themselves.
        """
        assert linear.derivative is not None
        left = np.float32(1 - weight)
        kept = linear.derivative * terms.variance
        covariance, fine = (left * c + kept for c in (terms.covariance, terms.fine_covariance))
        terms = terms._replace(covariance=covariance, fine_covariance=fine)
        return self.with_image(terms, left * terms.restored + linear.image, region)

    def with_change(
        self, terms: SureTerms, before: SureTerms, after: SureTerms, region: Region
    ) -> SureTerms:
        """The terms of a result that changes as another does from `before` to `after`."""
        terms = terms._replace(
            covariance=terms.covariance + (after.covariance - before.covariance),
            fine_covariance=terms.fine_covariance
            + (after.fine_covariance - before.fine_covariance),
        )
        restored = terms.restored + (after.restored - before.restored)
        restored = self.bounds.clipped(restored, self.scaled, region, self.transform.unit)
        return self.with_image(terms, restored, region)

    def with_image(self, terms: SureTerms, restored: Floats, region: Region) -> SureTerms:
        """The terms of another result, which keeps as much of the noise."""
        residual = restored - self.scaled.crop(region)
        if self.prepared.excluded is not None:
            residual *= ~self.prepared.excluded[region.within(self.region)]
        return terms._replace(restored=restored, residual=residual)

    def flaws(self, region: Region) -> Array:
        found = np.zeros(region.shape, np.uint8)
        for flaw, where in zip(Flaw, (self.prepared.missing, self.prepared.defects), strict=True):
            if where is not None:
                found[where[region.within(self.region)]] = flaw
        return found

    def write(self, restored: Floats, region: Region, out: Array, repairs: bool) -> None:
        """Put a result into `out`, in the input's units. Excluded pixels keep their values.

        If `repairs`, defects take the result's.
        """
        self.transform.unscale_into(restored, out)
        core, (*_, defects, kept) = region.within(self.region), self.prepared
        if kept is not None:
            kept = kept & ~defects if repairs and defects is not None else kept
            np.copyto(out, self.pixels[core], casting="unsafe", where=kept[core])

    def _shares(self, restored: Floats, level: Scalable, core: tuple[slice, ...]) -> list[Array]:
        """The factors by which a pixel's variance differs from the plain model's."""
        shares: list[Array] = [] if isinstance(level, float) else [level**2]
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
