"""Choosing parameters and blend weights by SURE on a sample of the image."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..image.arrays import Doubles, Mask
from ..image.geometry import Field
from ..noise.models import GaussianNoise
from ..risk.observation import Observation, SureTerms
from ..risk.probe import Response
from ..stages.bases.blend_method import BlendMethod
from ..stages.bases.method import ColourMethod, M, Method
from ..stages.graph import Blend, blended, in_order, run_on_stacks
from ..stages.series import response_of
from ..stages.stage import NOISY, Filtered, Setting, Stage
from ..threads import in_parallel
from .sample import Crop
from .search import descend, exhaust
from .weights import BlendRisk, pruned_weights, signed_weights, weights_with_fallbacks

SUBSAMPLING = 4  # a search looks ahead on one crop in so many
_LEAST_SUBSAMPLE = 24_000  # pixels
# The search tries nothing that costs more, unless it starts there. A step in a volume takes twice
# as long, since its neighbours lie outside the cache.
_MOST_COST, _MOST_COST_IN_VOLUMES = 4000, 2000
_MISSED = 0.1  # of the covariance, per unit of kurtosis: what a derivative misses of skewed noise
_MOST_BIAS = 0.015  # of the mean signal
_TIME_PENALTY = 0.003  # of the error: what a filter must gain to be worth twice the time
_BLEND_TIME_PENALTY = 0.015  # the same for a blend, about whose further members SURE is optimistic
_SERIES_TIME_PENALTY = 0.007  # the same in a series, whose larger sample leaves less optimism


class Risk(NamedTuple):
    """SURE of a method on the sample, in the input's units."""

    error: float  # the mean squared error that it leaves
    variance: float  # of the noise that it met
    probed: bool  # whether its divergence is a Monte Carlo estimate


def _sum(values: Any, size: int) -> float:
    """The sum over `size` pixels of values that may be broadcast."""
    return float(np.mean(values)) * size


@dataclass(frozen=True)
class SampleTuner:
    """The `Tuner` that methods are fitted by."""

    crops: Sequence[Crop]
    setting: Setting

    @property
    def sample(self) -> list[Field]:
        return [crop.stabilised[0] for crop in self.crops]

    @cached_property
    def subsample(self) -> "SampleTuner":
        every = min(SUBSAMPLING, self._size // _LEAST_SUBSAMPLE, len(self.crops) // 2)
        return self if every < 3 else SampleTuner(self.crops[every // 2 :: every], self.setting)

    @property
    def has_single_photons(self) -> bool:
        stacks = [crop.stacks[0] for crop in self.crops]
        gain = stacks[0].transform.gain
        dark = [np.mean(1 + gain * each.prepared.scaled < 2 * gain**2) for each in stacks]
        return bool(np.mean(dark) > 0.05)

    @property
    def has_few_counts(self) -> bool:
        if not (gain := self._first.transform.gain):
            return False
        stacks = [each.prepared.scaled for crop in self.crops for each in crop.stacks]
        variance = 1 + gain * np.mean([each.mean() for each in stacks]) - 3 / 8 * gain**2
        return bool(variance < gain**2)

    @property
    def _size(self) -> int:
        return sum(crop.size for crop in self.crops)

    @property
    def _first(self) -> Observation:
        """The stack whose noise model and units stand for the sample's."""
        return self.crops[0].stacks[0]

    def learn(self, method: M) -> M:
        """The method with whatever it needs to know of the image, such as a PCA basis."""
        if len(self.crops[0].stacks) > 1 and isinstance(method, ColourMethod):
            colours = list(zip(*(crop.stabilised for crop in self.crops), strict=True))
            return method.learnt_in_colour(colours, self.setting)
        return method.learnt(self.sample, self.setting)

    def risk(self, method: Method, always_probe: bool = False) -> Risk:
        """SURE of the method. A blend with no weights yet is given its best ones."""
        if isinstance(method, BlendMethod) and not method.stages:
            candidates = method.candidates(self.setting.voxel)
            return Risk(*self.blend(candidates, method.signed)[1:], probed=False)

        def measure(crop: Crop) -> tuple[Doubles, bool]:
            responses = response_of(
                method.apply, crop.stabilised, crop.region, self.setting, crop.scored, always_probe
            )
            sums = np.zeros(2)
            for n, response in zip(crop.scored, responses, strict=True):
                terms, size = crop.sure_terms(n, response), response.image.size
                error, variance = _sum(terms.errors, size), _sum(terms.variance, size)
                sums += np.array([error, variance]) * crop.stacks[n].transform.unit ** 2
            return sums, responses[0].probed

        sums, probed = zip(*in_parallel(measure, self.crops), strict=True)
        error, variance = np.sum(sums, axis=0) / self._size
        return Risk(float(error), float(variance), probed[0])

    def search(self, start: M, names: Iterable[str], exhaustive: bool = False) -> M:
        parameters, voxel = start.parameters(), self.setting.voxel
        grids = {name: parameters[name].grid for name in names if parameters[name].grid}
        if not grids:
            return self.learn(start)
        limit = _MOST_COST_IN_VOLUMES if voxel.is_volume else _MOST_COST
        most_cost = max(limit, 1.5 * start.cost(voxel))
        score, rough = (_Score(each, start, most_cost) for each in (self, self.subsample))
        if exhaustive:
            return self.learn(start.but(**exhaust(score, grids)))
        found = descend(
            score, grids, dict(start), start.leap, None if self.subsample is self else rough
        )
        return self.learn(start.but(**found))

    def blend(
        self,
        stages: Sequence[Stage],
        signed: bool,
        fallbacks: Sequence[Stage] = (),
        prunes_by_cost: bool = False,
    ) -> tuple[Blend, float, float]:
        parts = itertools.chain(*in_parallel(partial(self._blend_risks, stages), self.crops))
        risk = BlendRisk(*(np.sum(part, axis=0) / self._size for part in zip(*parts, strict=True)))
        risk = risk._replace(linear=risk.linear * [1 + each.optimism for each in stages])
        if signed and self._has_plain_noise and self._size > 100 * len(stages):
            ridge = risk.variance * 0.3 / math.sqrt(self._size)
            weights = signed_weights(risk.gram, risk.linear, ridge)
        else:
            is_fallback = np.array([each in fallbacks for each in stages])
            if is_fallback.any():  # the others make hard decisions, and the fallbacks do not
                missed = _MISSED * max(self._first.transform.kurtosis, 0) * ~is_fallback
                risk = risk._replace(linear=risk.linear * (1 + missed))
            is_input = is_fallback & [each == NOISY for each in stages]
            most_bias = _most_bias(self._first, risk.variance)
            weights = weights_with_fallbacks(risk, is_fallback, is_input, most_bias)
            if prunes_by_cost:
                penalty = partial(self._time_penalty, stages)
                weights = pruned_weights(weights, risk, penalty, most_bias)
        blend, square = blended(stages, weights.tolist()), self._first.transform.unit**2
        return blend, risk.error(weights) * square, risk.variance * square

    @property
    def _has_plain_noise(self) -> bool:
        """Whether it is white, Gaussian and unclipped. No other model bears negative weights."""
        noise = self._first.noise
        is_white = isinstance(noise, GaussianNoise) and self.setting.correlation.is_white
        is_clipped = noise.floor is not None or noise.ceiling is not None
        return is_white and not (is_clipped or noise.maps or noise.tails)

    def _time_penalty(self, stages: Sequence[Stage], used: Mask) -> float:
        cost = sum(
            each.cost(self.setting.voxel) for each in in_order(itertools.compress(stages, used))
        )
        penalty = _SERIES_TIME_PENALTY if self.setting.voxel.has_series else _BLEND_TIME_PENALTY
        return penalty * math.log2(cost + 500)

    def _blend_risks(self, stages: Sequence[Stage], crop: Crop) -> list[BlendRisk]:
        """The risk as sums over each scored stack, in the scaled units of the first channel."""

        def members(*arguments: Any) -> list[Filtered]:
            return list(itertools.chain(*run_on_stacks(stages, *arguments)))

        responses = response_of(members, crop.stabilised, crop.region, self.setting, crop.scored)
        size, risks = math.prod(crop.region.shape), []
        for k, n in enumerate(crop.scored):
            own = zip(stages, responses[k * len(stages) :], strict=False)
            terms = [self._member_terms(crop, n, stage, response) for stage, response in own]
            scale = crop.stacks[n].transform.unit / self._first.transform.unit
            residuals = scale * np.array([each.residual.ravel() for each in terms], float)
            linear = [_sum(each.covariance, size) + _sum(each.hidden, size) / 2 for each in terms]
            variance = float(np.mean([_sum(each.variance, size) for each in terms]))
            gram, bias = np.einsum("in,jn->ij", residuals, residuals), residuals.sum(axis=1)
            risks.append(BlendRisk(gram, scale**2 * np.array(linear), scale**2 * variance, bias))
        return risks

    def _member_terms(self, crop: Crop, n: int, stage: Stage, response: Response) -> SureTerms:
        terms, stack = crop.sure_terms(n, response), crop.stacks[n]
        if not (stage.on_raw_values and stack.transform.is_bent):
            return terms
        linear = stage.run([stack.scaled], crop.region, self.setting)
        terms = stack.with_linear(terms, linear, 1.0, crop.region)
        # Its divergence is read from the probe, so that it shares the others' sampling error.
        return terms._replace(covariance=response.divergence * terms.variance)


@dataclass
class _Score:
    """A method's risk as a share of the first that was measured, plus a penalty for its time."""

    tuner: SampleTuner
    start: Method
    most_cost: float
    scale: float = 0.0
    exact: list[tuple[float, Method]] = field(default_factory=list)  # the risks with no probe
    learnt: dict[tuple[Any, ...], Method] = field(default_factory=dict)

    @cached_property
    def probe_error(self) -> float:
        """The probe's error on a filter whose exact risk is known. It is alike for like filters."""
        error, method = min(self.exact, key=itemgetter(0))
        return self.tuner.risk(method, always_probe=True).error - error

    def _learnt(self, values: dict[str, Any]) -> Method:
        """The method with these values. What it learns of the sample holds at any strength."""
        key = tuple(value for name, value in values.items() if name != "strength")
        if key not in self.learnt:
            self.learnt[key] = self.tuner.learn(self.start.but(**values))
        return self.learnt[key].but(**values)

    def __call__(self, values: dict[str, Any]) -> float:
        method = self.start.but(**values)
        if (cost := method.cost(self.tuner.setting.voxel)) > self.most_cost:
            return math.inf
        error, variance, probed = self.tuner.risk(method := self._learnt(values))
        if not probed:
            self.exact.append((error, method))
        elif self.exact:
            error -= self.probe_error
        self.scale = self.scale or max(error, 0.03 * variance, 1e-300)
        return error / self.scale + _TIME_PENALTY * math.log2(cost + 50)


def _most_bias(stack: Observation, variance: float) -> float:
    """How far a blend may shift the mean, in scaled units.

    Filters that keep edges shift the mean of skewed noise, and people sum it over regions.
    """
    if not stack.transform.is_bent or stack.level.rough is not None:
        return math.inf
    # The signal is the variance over its rise with intensity, which a curve's kurtosis tells.
    rise = stack.transform.gain or 2 * math.sqrt(abs(variance) * stack.transform.kurtosis / 6)
    return _MOST_BIAS * abs(variance) / rise if rise else math.inf
