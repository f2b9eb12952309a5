"""Measuring SURE on a sample of the image, and weighing a blend by it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...image.arrays import Doubles, Mask
from ...image.geometry import Field, Region
from ...kernels.lanes import Floats
from ...noise.models import GaussianNoise
from ...noise.transforms import Scalable
from ...risk.observation import Observation, SureTerms
from ...risk.probe import Filtered, Response
from ...stages.graph import Blend, blended, cost_of, run_blend, run_on_stacks
from ...stages.series import response_of
from ...stages.stage import NOISY, Setting, Stage
from ...threads import in_parallel
from .weights import BlendRisk, pruned_weights, signed_weights, weights_with_fallbacks

SUBSAMPLING = 4  # a search looks ahead on one crop in so many
_LEAST_SUBSAMPLE = 24_000  # pixels
_MISSED = 0.1  # of the covariance, per unit of kurtosis: what a derivative misses of skewed noise
_MOST_BIAS = 0.015  # of the mean signal
_BLEND_TIME_PENALTY = 0.015  # of the error: what further members must gain for twice the time
_SERIES_TIME_PENALTY = 0.007  # the same in a series, whose larger sample leaves less optimism


@dataclass(frozen=True)
class Crop:
    """A part of the sample, which is filtered as an image of its own.

    It has one stack, or a stack for each colour or frame. SURE is summed over `region` of the
    `scored` stacks.
    """

    stacks: Sequence[Observation]
    levels: Sequence[Floats]  # of the noise in each stack's slices
    region: Region
    scored: Sequence[int]

    @classmethod
    def whole(cls, stacks: Sequence[Observation], mixes_slices: bool) -> "Crop":
        """One that is scored everywhere. Slices that a filter mixes share their mean level."""
        levels = [each.level.slices for each in stacks]
        if mixes_slices:
            levels = [np.full_like(level, level.mean()) for level in levels]
        return cls(stacks, levels, stacks[0].region, range(len(stacks)))

    @cached_property
    def stabilised(self) -> list[Field]:
        pairs = zip(self.stacks, self.levels, strict=True)
        return [stack.stabilised(level) for stack, level in pairs]

    @property
    def size(self) -> int:
        return math.prod(self.region.shape) * len(self.scored)

    def sure_terms(self, stack: int, response: Response) -> SureTerms:
        return self.stacks[stack].sure_terms(response, self.levels[stack], self.region)


class Risk(NamedTuple):
    """SURE of a method on the sample, in the input's units."""

    error: float  # the mean squared error that it leaves
    variance: float  # of the noise that it met
    probed: bool  # whether its divergence is a Monte Carlo estimate


def _sum(values: Scalable, size: int) -> float:
    """The sum over `size` pixels of values that may be broadcast."""
    return float(np.mean(values)) * size


@dataclass(frozen=True)
class Tuner:
    """What a method is fitted by."""

    crops: Sequence[Crop]
    setting: Setting
    has_depth: bool = False  # whether a series is of volumes, even if each slice is filtered apart

    @property
    def samples(self) -> list[Sequence[Field]]:
        """The stabilised crops, for each colour or frame."""
        return list(zip(*(crop.stabilised for crop in self.crops), strict=True))

    @cached_property
    def subsample(self) -> "Tuner":
        """A tuner on a part of the sample, to choose quickly among many."""
        every = min(SUBSAMPLING, self._size // _LEAST_SUBSAMPLE, len(self.crops) // 2)
        return self if every < 3 else Tuner(self.crops[every // 2 :: every], self.setting)

    @property
    def has_single_photons(self) -> bool:
        """Whether parts of the image are so dark that their noise comes in steps."""
        stacks = [crop.stacks[0] for crop in self.crops]
        gain = stacks[0].transform.gain
        dark = [np.mean(1 + gain * each.prepared.scaled < 2 * gain**2) for each in stacks]
        return bool(np.mean(dark) > 0.05)

    @property
    def has_few_counts(self) -> bool:
        """Whether pixels hold under one photon, so that no sample shows a filter to keep sums."""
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

    def risk(self, blend: Blend, always_probe: bool = False) -> Risk:
        run = partial(run_blend, blend)

        def measure(crop: Crop) -> tuple[Doubles, bool]:
            responses = response_of(
                run, crop.stabilised, crop.region, self.setting, crop.scored, always_probe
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

    def blend(
        self,
        stages: Sequence[Stage],
        signed: bool,
        fallbacks: Sequence[Stage] = (),
        prunes_by_cost: bool = False,
    ) -> tuple[Blend, Risk]:
        """The best weighted sum of `stages`. The other arguments are as in `Method`."""
        risk = self._blend_risk(stages, self.crops)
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
        return blend, Risk(risk.error(weights) * square, risk.variance * square, probed=False)

    def glance(self, stages: Sequence[Stage]) -> Doubles:
        """The error of each stage on the last crop alone, as a share of the noise's variance."""
        risk = self._blend_risk(stages, self.crops[-1:])
        errors = np.array([risk.error(each) for each in np.eye(len(stages))])
        return errors / max(risk.variance, 1e-30)

    def _blend_risk(self, stages: Sequence[Stage], crops: Sequence[Crop]) -> BlendRisk:
        parts = itertools.chain(*in_parallel(partial(self._crop_risks, stages), crops))
        size = sum(crop.size for crop in crops)
        risk = BlendRisk(*(np.sum(part, axis=0) / size for part in zip(*parts, strict=True)))
        return risk._replace(linear=risk.linear * [1 + each.optimism for each in stages])

    @property
    def _has_plain_noise(self) -> bool:
        """Whether it is white, Gaussian and unclipped. No other model bears negative weights."""
        noise = self._first.noise
        is_white = isinstance(noise, GaussianNoise) and self.setting.correlation.is_white
        is_clipped = noise.floor is not None or noise.ceiling is not None
        return is_white and not (is_clipped or noise.maps or noise.tails)

    def _time_penalty(self, stages: Sequence[Stage], used: Mask) -> float:
        cost = cost_of(itertools.compress(stages, used), self.setting.voxel)
        penalty = _SERIES_TIME_PENALTY if self.setting.voxel.has_series else _BLEND_TIME_PENALTY
        return penalty * math.log2(cost + 500)

    def _crop_risks(self, stages: Sequence[Stage], crop: Crop) -> list[BlendRisk]:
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


def _most_bias(stack: Observation, variance: float) -> float:
    """How far a blend may shift the mean, in scaled units.

    Filters that keep edges shift the mean of skewed noise, and people sum it over regions.
    """
    if not stack.transform.is_bent or stack.level.rough is not None:
        return math.inf
    # The signal is the variance over its rise with intensity, which a curve's kurtosis tells.
    rise = stack.transform.gain or 2 * math.sqrt(abs(variance) * stack.transform.kurtosis / 6)
    return _MOST_BIAS * abs(variance) / rise if rise else math.inf
