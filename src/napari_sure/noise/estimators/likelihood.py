"""The one likelihood, and its fit by expectation-maximisation (EM).

Coefficient k of block b is Gaussian, with the variance

    level(intensity, place, slice) * (spectrum[k] + scene[class of b, k])
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...image.arrays import Doubles
from ...kernels.lanes import Floats
from .constants import LEAK_TAKEN, LEAK_TAKEN_IF_BOLD, PENALTIES, PURITY_POWER, SIDE
from .dct_blocks import FINE, MEDIAN_SQUARE, RADIUS, Blocks
from .level import FittedLevel, best_level
from .local_variances import LocalVariances
from .offers import Offer
from .scene import SignalPrior
from .spectra import Family, Spectrum


class _Posterior(NamedTuple):
    memberships: Floats  # (blocks, classes)
    scene: SignalPrior  # with the shares of the classes that fit these blocks best
    likelihood: float  # its log, per block


@dataclass(frozen=True)
class Fit:
    blocks: Blocks
    family: Family
    offer: Offer
    level: FittedLevel
    spectrum: Spectrum  # of unit variance
    scene: SignalPrior
    scales: Doubles | float = 1.0  # on each block's level

    @classmethod
    def first_guess(cls, blocks: Blocks, family: Family, offer: Offer, level: FittedLevel) -> Self:
        """All that the flattest blocks hold at middle and high frequencies is taken for noise.

        `level` need only be right up to a factor.
        """
        levels = level.at(blocks)
        power = blocks.power / levels[:, None]
        coarse = power[:, RADIUS < 3].mean(axis=1)
        usual = np.median(power[coarse <= np.quantile(coarse, 0.3)], axis=0) / MEDIAN_SQUARE
        usual += 1e-3 * np.mean(power) / (1 + np.mean(coarse)) + 1e-9
        spectrum = family.fitted(usual, np.minimum(RADIUS / 5, 1) ** 4)
        size, spectrum = spectrum.variance, spectrum.normalised()
        weakest = 0.4 * spectrum.power[RADIUS < 3].mean()
        scene = SignalPrior.between(
            weakest, 8 * coarse.max() / size + weakest, offer.fall, offer.is_sharp
        )
        return cls(
            blocks,
            family,
            offer,
            level._replace(function=level.function.times(size)),
            spectrum,
            scene,
        )

    @cached_property
    def levels(self) -> Doubles:
        """The noise's variance in each block."""
        return np.asarray(self.level.at(self.blocks) * self.scales)

    @property
    def variance(self) -> float:
        return float(self.levels.mean())

    @cached_property
    def kurtosis(self) -> Doubles:
        """In each block, the excess kurtosis that pulses of random height would have."""
        return self._kurtosis(self.levels)

    def _kurtosis(self, spread: Doubles) -> Doubles:
        """The same, where the intensity has this variance within each block."""
        variance, intensity = self.level.function.model.variance, self.blocks.intensity
        rise = variance(intensity + np.sqrt(spread)) - variance(intensity)
        return np.asarray(3 * (rise / self.levels) ** 2)

    @cached_property
    def _variances(self) -> Doubles:
        """(classes, 63), in units of the level."""
        return self.spectrum.power + self.scene.variances

    @cached_property
    def _power(self) -> Floats:
        return self.blocks.power / self.levels.astype(np.float32)[:, None]

    @cached_property
    def _posterior(self) -> _Posterior:
        """The expectation step."""
        logs = self._power @ -_floats(0.5 / self._variances).T
        logs -= np.log(self._variances).sum(axis=1, dtype=np.float32) / 2
        top = logs[np.arange(len(logs)), logs.argmax(axis=1)]  # max is slower on short rows
        logs -= top[:, None]
        densities = np.exp(np.maximum(logs, -40, out=logs), out=logs)
        scene = self.scene.with_shares_for(densities)
        densities *= _floats(scene.prior)
        totals = densities @ np.ones(densities.shape[1], np.float32)
        densities /= totals[:, None]
        logs = top + np.log(totals) - len(RADIUS) / 2 * np.log(self.levels)
        return _Posterior(densities, scene, float(logs.mean()))

    @property
    def score(self) -> float:
        """The log-likelihood per block, less the penalties on its terms."""
        return self.likelihood - self.penalty

    @property
    def likelihood(self) -> float:
        return self._posterior.likelihood

    @cached_property
    def penalty(self) -> float:
        own = PENALTIES.get(self.family.name, 0)
        if self.family.is_bold:
            # It needs the more evidence, the more pulses make up the noise.
            dispersion = self.local_variances().dispersion(self.levels)
            own *= min(dispersion / 2, 1 + float(np.median(self.kurtosis)) / 2, 4)
        return own + self.offer.penalty + self.level.penalty(self.blocks, self.offer)

    @property
    def unseen(self) -> float:
        """The share of the noise's variance that the scene hides, even in the flatter blocks."""
        purity = self.spectrum.power / self._variances
        weights = (
            self._posterior.memberships.sum(axis=0) * purity.mean(axis=1) ** PURITY_POWER + 1e-30
        )
        return (
            1 - float(np.average(purity, axis=0, weights=weights) @ self.spectrum.power) / SIDE**2
        )

    def local_variances(self, purity_power: int = 2) -> LocalVariances:
        """Each block's own level, from its coefficients as far as they are noise.

        With a power of 2 this is a step of Fisher scoring. A higher one leans less on the scene's
        model, and so is less precise and less biased.
        """
        memberships, purity = self._posterior.memberships, self.spectrum.power / self._variances
        weights = purity ** (purity_power - 1)
        if purity_power > 2:  # and it leans on the coefficients that hold most of the variance
            weights = weights * np.sqrt(self.spectrum.power) / np.sqrt(self.spectrum.power).mean()
        seen = np.einsum("bk,bk->b", self._power, memberships @ _floats(weights / self._variances))
        sums = np.transpose([weights.sum(axis=1), np.sum(weights * purity, axis=1)])
        expected, weight = (memberships @ _floats(sums)).T.astype(float) + 1e-9
        variance = self.levels * np.maximum(1 + (seen - expected) / weight, 0)
        return LocalVariances(self.blocks, variance, weight, leak=expected / weight - 1)

    def careful_variances(self) -> LocalVariances:
        """For the last pass: from pure coefficients, and with no pulse taken for scene."""
        fine = self._power @ _floats(FINE / (FINE @ self.spectrum.power))
        # Where a block is bright in a few pixels only, those hold its noise, like pulses.
        kurtosis = self._kurtosis(np.maximum(self.blocks.variance, self.levels))
        shrinkage = kurtosis / (kurtosis + 2 * len(FINE) / FINE.sum())
        own = replace(self, scales=1 + shrinkage * np.maximum(fine - 1, 0))
        found = own.local_variances(PURITY_POWER)
        taken = LEAK_TAKEN_IF_BOLD if self.family.is_bold else LEAK_TAKEN
        return found._replace(variance=found.variance + (1 - taken) * found.leak * own.levels)

    def improved(self, new_factors: bool = False) -> Self:
        """The maximisation step. The level keeps its factors by slice and place unless told."""
        memberships, scene, _ = self._posterior
        counts, sums = (
            memberships.sum(axis=0, dtype=float),
            (memberships.T @ self._power).astype(float),
        )
        noise = self.spectrum.power
        purity = noise / self._variances
        weights = counts @ purity**2 + 1e-9
        step = (np.sum(sums * purity**2, axis=0) / noise - counts @ purity) / weights
        spectrum = self.family.fitted(noise * np.clip(1 + step, 0.3, 3), weights).normalised()
        # The level makes up for what the new spectrum moves out of the best-known coefficients.
        size = float(np.exp(np.average(np.log(noise / spectrum.power), weights=weights)))
        keep = None if new_factors else self.level
        level = best_level(self.local_variances().over(1 / size), self.offer, keep)
        scene = scene.with_shapes_for(noise, counts, sums)
        fit = replace(self, level=level, spectrum=spectrum, scene=scene)
        # The scene is in units of the level, and must not change with it.
        change = np.exp(np.mean(np.log(self.levels / fit.levels)))
        return replace(fit, scene=replace(scene, powers=scene.powers * change))

    def rounds(self) -> Iterator[Self]:
        """This fit, and then each better one."""
        for turn in itertools.count():
            yield self
            self = self.improved(new_factors=turn % 6 == 2)

    def after(self, rounds: int) -> Self:
        return next(itertools.islice(self.rounds(), rounds, None))


def _floats(values: Doubles) -> Floats:
    return np.maximum(values, 1e-15).astype(np.float32)  # subnormal numbers slow a product
