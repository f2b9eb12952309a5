"""The level of the noise: a level function in intensity, times factors by slice and by place."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...image.arrays import Doubles
from .constants import PENALTIES, PER_PARAMETER
from .dct_blocks import Blocks
from .level_functions import Bins, LevelFunction, constant
from .local_variances import LocalVariances
from .offers import Offer
from .places import PlaneFactors, SliceFactors, plane_factors, slice_factors


class FittedLevel(NamedTuple):
    function: LevelFunction
    slices: tuple[SliceFactors, ...] = ()
    plane: PlaneFactors | None = None

    @property
    def factors(self) -> list[SliceFactors | PlaneFactors]:
        return [*self.slices, self.plane] if self.plane else [*self.slices]

    def factors_at(self, blocks: Blocks) -> Doubles | float:
        return math.prod((each.at(blocks.places) for each in self.factors), start=1.0)

    def at(self, blocks: Blocks) -> Doubles:
        variance = np.maximum(self.function.model.variance(blocks.intensity), self.function.least)
        return np.asarray(np.maximum(variance * self.factors_at(blocks), blocks.least))

    def penalty(self, blocks: Blocks, offer: Offer) -> float:
        """What its terms must gain, in log-likelihood per block."""
        a_map = "map in MRI" if offer.air else "map"
        names = [self.function.name, *["slices"] * len(self.slices), *[a_map] * bool(self.plane)]
        parameters = self.function.parameters + sum(each.parameters / 2 for each in self.slices)
        return (
            sum(PENALTIES.get(name, 0) for name in names)
            + PER_PARAMETER * parameters * blocks.overlap / len(blocks)
            + (self.plane.optimism if self.plane else 0)
        )


class _Scored(NamedTuple):
    cost: float  # minus the penalised log-likelihood per block
    level: FittedLevel


def best_level(
    variances: LocalVariances, offer: Offer, keep: FittedLevel | None = None
) -> FittedLevel:
    """The terms with the highest penalised likelihood. The factors of `keep` stay as they are."""
    blocks, variances = variances.blocks, _bounded(variances, offer)

    def with_function(level: FittedLevel) -> _Scored:
        factors = level.factors_at(blocks)
        bins = Bins.of(variances.over(factors))
        scaling = np.sum(variances.weight * np.log(factors))

        def scored(function: LevelFunction) -> _Scored:
            cost = (blocks.overlap * bins.cost(function) + scaling / 2) / len(blocks)
            return _Scored(
                cost + (own := level._replace(function=function)).penalty(blocks, offer), own
            )

        return _best(*map(scored, _functions(bins, offer)))

    def with_slices(level: FittedLevel, axis: str) -> _Scored:
        level = level._replace(slices=tuple(each for each in level.slices if each.axis != axis))
        found = slice_factors(variances.over(level.at(blocks)), axis, offer.lengths[axis])
        return with_function(level._replace(slices=(*level.slices, *filter(None, [found]))))

    def with_plane(level: FittedLevel) -> _Scored:
        relative = variances.over(level._replace(plane=None).at(blocks))
        return with_function(level._replace(plane=plane_factors(relative, offer.lengths)))

    if keep:
        return with_function(keep).level
    plainest = FittedLevel(next(_functions(Bins.of(variances), offer)))
    best = with_function(plainest)
    if not offer.lengths:
        return best.level
    for axis in (name for name in offer.lengths if name not in "yx"):
        best = _best(best, with_slices(with_slices(best.level, axis).level, axis))
    # Intensity and place can stand in for each other, so each gets the first turn once.
    starts = {
        each.name: best.level._replace(function=each)
        for each in (plainest.function, best.level.function)
    }
    mapped = _best(*map(with_plane, starts.values()))
    return (with_plane(mapped.level) if mapped.cost < best.cost else best).level


def _functions(bins: Bins, offer: Offer) -> Iterator[LevelFunction]:
    """Those on offer that fit at all, or else a constant."""
    return iter(
        [function for fit in offer.level_functions if (function := fit(bins))] or [constant(bins)]
    )


def _best(*levels: _Scored) -> _Scored:
    return min(levels, key=lambda each: each.cost)


def _bounded(variances: LocalVariances, offer: Offer) -> LocalVariances:
    """The variances, with the body's scaled down to the most that its air allows."""
    if not (offer.air and (in_body := variances.blocks.brightness >= offer.air.up_to).any()):
        return variances
    mean = np.average(variances.variance, weights=variances.weight * in_body)
    return variances.over(np.where(in_body, max(mean / offer.most, 1), 1))
