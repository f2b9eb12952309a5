"""Choosing between the cautious estimate of a sample's noise, the bold one, and next to none."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...image.arrays import Doubles
from ...kernels.dct import dct_matrix
from ..models import (
    NINETY_PERCENT,
    ChannelNoise,
    CorrelatedNoise,
    CurvedNoise,
    GaussianNoise,
    PoissonGaussianNoise,
)
from .blocks import ORDER, Blocks
from .doubts import DETAILED, UNEVEN, UNSURE
from .grain import grain, is_gaussian
from .law import Law
from .level import FittedLevel, fit_level
from .places import Factors
from .readings import readings, usual_power
from .sample import Sample
from .spectrum import Spectrum, fit_spectrum

_REFUTED = 2.0  # the misfit, per part, beyond which the cautious spectrum invites a bolder one
_EXACT = 1.0
_PURE = 0.8
_PART_SCENE, _ALL_SCENE = 0.4, 0.65  # couplings
_UNEVEN = 0.12  # of a grain
_RISKY = 0.075  # the share that a bold estimate adds, times the share that is uneven
_FEWEST_LARGE = 40  # blocks


class Estimate(NamedTuple):
    """In scaled units."""

    level: FittedLevel
    spectrum: Spectrum
    doubts: tuple[str, ...] = ()
    stripes: float = 0.0  # what they add to the level, as a share of it
    along: Mapping[str, tuple[float, ...]] | None = None  # the correlation between slices
    kept_grain: float = 0.0  # a variance

    @property
    def is_plain(self) -> bool:
        """Whether it is a fit that holds, and so one that spikes can be judged by."""
        return not self.level.law.counts and not {DETAILED, UNSURE} & set(self.doubts)

    def model(self, zero: float = 0, unit: float = 1, correlated: bool = False) -> ChannelNoise:
        """For intensities that are `zero` plus `unit` times the scaled ones."""
        white, louder = self.level.law.model, math.sqrt(1 + self.stripes)
        if white.variance(self.level.classes.intensity).max() < 1e-11:
            return GaussianNoise(sigma=0)
        match white:
            case GaussianNoise():
                white = GaussianNoise(sigma=white.sigma * unit * louder)
            case PoissonGaussianNoise():
                gain, read_noise = white.gain * unit * louder**2, white.read_noise * unit * louder
                white = PoissonGaussianNoise(
                    gain=gain, offset=zero + white.offset * unit, read_noise=read_noise
                )
            case CurvedNoise():
                intensities = tuple(zero + each * unit for each in white.intensities)
                sigmas = tuple(each * unit * louder for each in white.sigmas)
                white = white.but(intensities=intensities, sigmas=sigmas)
        model: ChannelNoise = white
        if self.spectrum.correlation.size > 1 or self.along or correlated:
            table = np.clip(self.spectrum.correlation, -1, 1).round(5).tolist()
            fields = {"level": white, "correlation": table, "along": self.along or {}}
            model = CorrelatedNoise.model_validate(fields)
        return model.but(
            uncertainty=math.hypot(self.level.error, self.spectrum.error),
            kept_grain=self.kept_grain * unit**2,
            **self.level.factors,
        )

    def short_of(self, bolder: "Estimate") -> "Estimate":
        """With what the `bolder` one would take for noise as well counted as kept grain."""
        error = math.hypot(bolder.level.error, bolder.spectrum.error)
        most = bolder.level.mean * (1 + NINETY_PERCENT * error)
        return self._replace(kept_grain=max(most - self.level.mean, self.kept_grain))


def best_estimate(
    sample: Sample,
    family: str | None,
    counts: PoissonGaussianNoise | None,
    slices: Factors | None = None,
) -> Estimate:
    sample = sample.without_waves()
    blocks = sample.blocks
    correlated = {None: None, "correlated": True}.get(family, False)
    law = None if family in ("correlated", "white") else family

    def level_under(
        variance: Doubles, parts: Doubles, wanted: Any, counts: PoissonGaussianNoise | None = None
    ) -> tuple[FittedLevel, Doubles]:
        found = readings(blocks, variance, parts, wanted, sample.tolerated)
        level = fit_level(found, sample, law, counts, slices)
        return level, level.variance(found.intensity, sample.places)

    guess = sample.guess
    usual = usual_power(blocks, guess)
    level, variance = level_under(
        guess, usual, usual * (ORDER >= 9), None if correlated else counts
    )
    if level.law.counts:  # each count lands in one pixel, so there is no spectrum to find
        return Estimate(level, Spectrum.white())
    spectrum = Spectrum.white()
    for _ in range(2):
        spectrum = fit_spectrum(blocks, variance, correlated, start=spectrum.shapes)
        is_white, before = spectrum.correlation.size == 1, variance * spectrum.variance
        # The readings favour flatter places than the spectrum was found in, which hold less of its
        # tail.
        wanted = spectrum.purity**0.75 * (ORDER >= 4)
        level, variance = level_under(before, spectrum.parts, wanted, counts if is_white else None)
        if np.std(np.log(variance / before)) < 0.1:
            break
    if (coupling := _coupling(blocks, variance)) > _ALL_SCENE:
        return _next_to_none(blocks, level).short_of(Estimate(level, spectrum))
    refuted = spectrum.misfit > _REFUTED or coupling > _PART_SCENE
    refuted |= spectrum.purity.max() < _PURE  # the noise is nowhere seen by itself
    if not refuted or correlated is False or min(sample.planes.shape[1:]) < 16:
        return Estimate(level, spectrum)

    # Coarse noise is faint in the finest parts, so its level is read from the middle ones.
    middle = (ORDER >= 4) & (ORDER <= 9)
    found, large = readings(blocks, guess, usual, middle * 1.0), sample.cut(dct_matrix(16))
    shape = fit_level(found, sample, law, None, slices)
    if len(large) >= _FEWEST_LARGE:
        relative = shape.variance(large.mean, large.places(sample.corners))
        bold = grain(large, relative)
        if bold is None and (correlated or is_gaussian(large, relative)):
            # Noise that has been blurred fits its one shape as closely as chance allows.
            blurred = fit_spectrum(
                blocks, shape.variance(found.intensity, sample.places), True, wide=True
            )
            exact = blurred.misfit < _EXACT and blurred.purity[ORDER == 4].min() > _PURE
            bold = blurred if exact or (correlated and blurred.misfit < spectrum.misfit) else None
        if bold is not None:
            bolder = fit_level(found.over(1 / bold.variance), sample, law, None, slices)
            return _safer(Estimate(level, spectrum), Estimate(bolder, bold), bool(correlated))
    # A steep scene can leave the very finest parts to the noise. This one does not.
    if not correlated and min(coupling, _coupling(blocks, variance, order=12)) > _PART_SCENE:
        return _next_to_none(blocks, level).short_of(Estimate(level, spectrum))
    smeared_axes = sum(lags > 1 for lags in spectrum.correlation.shape)
    if correlated or smeared_axes < (1 if level.plane.is_textured else 2):
        return Estimate(level, spectrum)
    # What fits no noise may well be scene, if both axes share it or texture has been seen. Erasing
    # that costs more.
    white = best_estimate(sample, "white", None, slices).short_of(Estimate(level, spectrum))
    is_unsure = white.level.mean < 0.7 * level.mean
    return white._replace(doubts=white.doubts or (UNSURE,) * is_unsure)


def _safer(cautious: Estimate, bold: Estimate, is_asked_for: bool) -> Estimate:
    """The more that the bold estimate adds, the more even its grain must be."""
    added = 1 - cautious.level.mean / bold.level.mean
    if added * bold.spectrum.uneven > _RISKY and not is_asked_for:
        return cautious.short_of(bold)._replace(doubts=(UNSURE,))
    return bold._replace(doubts=(UNEVEN,) * bool(bold.spectrum.uneven > _UNEVEN))


def _coupling(blocks: Blocks, variance: Doubles, order: int = 10) -> float:
    """How far the parts from `order` on follow the scene: 0 for noise, and 1 for scene."""
    usual = usual_power(blocks, variance)
    if len(blocks) < 50 or usual[ORDER == 4].mean() < 6 * usual[ORDER >= 11].mean():
        return 0.0  # there is little scene to follow, and heavy tails would pass for it
    finest, witness = (
        blocks.power @ (parts / usual).astype(np.float32) / variance
        for parts in ((order <= ORDER) & (ORDER % 2 == 0), (ORDER >= 7) & (ORDER % 2 == 1))
    )
    ranked = np.argsort(witness)
    flat, busy = np.split(ranked, [len(ranked) // 6, len(ranked) // 2])[:2]
    rise, cause = (
        math.log((each[busy].mean() + 1e-9) / (each[flat].mean() + 1e-9))
        for each in (finest, witness)
    )
    return rise / max(cause, 1e-9)


def _next_to_none(blocks: Blocks, level: FittedLevel) -> Estimate:
    """White noise, well under what the flattest places hold at the finest scale."""
    law = Law(GaussianNoise(sigma=math.sqrt(np.quantile(blocks.finest, 0.1) / 2)), 1e-14, 0.5)
    return Estimate(
        FittedLevel(law, Factors(), Factors(), level.classes), Spectrum.white(), doubts=(DETAILED,)
    )
