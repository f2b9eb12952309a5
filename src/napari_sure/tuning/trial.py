"""SURE on a sample of tiles, in the input's units."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..engine.following import following
from ..engine.plan import respond_to
from ..engine.raw import with_raw
from ..engine.threads import in_parallel
from ..image.arrays import Doubles, Mask
from ..image.geometry import Field, Region
from ..kernels.lanes import Floats
from ..noise.models import GaussianNoise
from ..risk.observation import Assessment, Observation
from ..risk.probe import Response, respond
from ..stages.bases.method import ColourMethod, M, Method
from ..stages.bases.mixture import Mixture
from ..stages.graph import Blend, blended, in_order, run_on_frames
from ..stages.linear import RawBlur
from ..stages.stage import NOISY, Filtered, Setting, Stage
from .blend import Quadratic, signed_weights, sound_weights, thrifty
from .search import descend, exhaust

SCOUTING = 4  # a search looks ahead on one tile in so many
# The search tries nothing that costs more, unless it starts there. A step in a volume takes twice
# as long, since its neighbours lie outside the cache.
_DEAREST, _DEAREST_IN_VOLUMES = 4000, 2000
_LEAST_SCOUTED = 24_000  # pixels
_MISSED = 0.1  # of the covariance, per unit of kurtosis
_MOST_DRIFT = 0.015  # of the mean signal
_PRICE = 0.003  # of the error: what a filter must gain to be worth twice the time
_BLEND_PRICE = 0.015  # and a blend, whose further members SURE flatters


@dataclass(frozen=True)
class Tile:
    """A small image of its own: one channel, or three colours."""

    seen: Sequence[Observation]
    levels: Sequence[Floats]
    part: Region | None = None  # where it is judged, if not everywhere
    frames: Sequence[int] = ()  # and in which frames, if each of `seen` is one
    follows_drift: bool = False

    @property
    def region(self) -> Region:
        return self.part or self.seen[0].region

    @property
    def judged(self) -> Sequence[int]:
        return self.frames or range(len(self.seen))

    def responses(
        self, run: Callable[[Sequence[Field], Region], Sequence[Response]], setting: Setting
    ) -> Sequence[Response]:
        if self.follows_drift:
            return following(run, self.stabilised, self.region, setting, self.frames)
        return run(self.stabilised, self.region)

    @cached_property
    def stabilised(self) -> list[Field]:
        return [each.stabilised(level) for each, level in zip(self.seen, self.levels, strict=True)]

    def assess(self, channel: int, response: Response) -> Assessment:
        seen = self.seen[channel]
        return seen.assess(response, self.levels[channel], self.region)


class Risk(NamedTuple):
    error: float  # the mean squared error that a method leaves
    variance: float  # of the noise that it met
    probed: bool


def _sum(values: Any, size: int) -> float:
    return float(np.mean(values)) * size


@dataclass(frozen=True)
class Trial:
    """The `Judge` that methods are fitted by."""

    tiles: Sequence[Tile]
    setting: Setting

    @property
    def sample(self) -> list[Field]:
        return [tile.stabilised[0] for tile in self.tiles]

    @property
    def has_single_photons(self) -> bool:
        seen = [tile.seen[0] for tile in self.tiles]
        gain = seen[0].transform.gain
        dark = [np.mean(1 + gain * each.screened.scaled < 2 * gain**2) for each in seen]
        return bool(np.mean(dark) > 0.05)

    def learn(self, method: M) -> M:
        if len(self.tiles[0].seen) > 1 and isinstance(method, ColourMethod):
            colours = list(zip(*(tile.stabilised for tile in self.tiles), strict=True))
            return method.learnt_in_colour(colours, self.setting)
        return method.learnt(self.sample, self.setting)

    def risk(self, method: Method, always_probe: bool = False) -> Risk:
        if isinstance(method, Mixture) and not method.stages:
            candidates = method.candidates(self.setting.voxel)
            return Risk(*self.blend(candidates, method.signed)[1:], probed=False)

        def measure(tile: Tile) -> tuple[Doubles, bool]:
            def run(fields: Sequence[Field], region: Region) -> list[Response]:
                return respond_to(method, fields, region, self.setting, always_probe, tile.frames)

            sums, responses = np.zeros(2), tile.responses(run, self.setting)
            for channel, response in zip(tile.judged, responses, strict=True):
                terms, size = tile.assess(channel, response), response.image.size
                error, variance = _sum(terms.errors, size), _sum(terms.variance, size)
                sums += np.array([error, variance]) * tile.seen[channel].transform.unit ** 2
            return sums, responses[0].probed

        sums, probed = zip(*in_parallel(measure, self.tiles), strict=True)
        error, variance = np.sum(sums, axis=0) / self._size
        return Risk(float(error), float(variance), probed[0])

    @property
    def _size(self) -> int:
        return sum(math.prod(tile.region.shape) * len(tile.judged) for tile in self.tiles)

    @cached_property
    def scout(self) -> "Trial":
        """A part of the sample, from its quietest tiles to its busiest."""
        every = min(SCOUTING, self._size // _LEAST_SCOUTED, len(self.tiles) // 2)
        return self if every < 3 else Trial(self.tiles[every // 2 :: every], self.setting)

    def search(self, start: M, names: Iterable[str], exhaustive: bool = False) -> M:
        marks, voxel = start.parameters(), self.setting.voxel
        ladders = {name: marks[name].ladder for name in names if marks[name].ladder}
        if not ladders:
            return self.learn(start)
        limit = _DEAREST_IN_VOLUMES if voxel.is_volume else _DEAREST
        dearest = max(limit, 1.5 * start.cost(voxel))
        score, rough = (_Score(each, start, dearest) for each in (self, self.scout))
        if exhaustive:
            return self.learn(start.but(**exhaust(score, ladders)))
        found = descend(
            score, ladders, dict(start), start.leap, None if self.scout is self else rough
        )
        return self.learn(start.but(**found))

    def blend(
        self,
        stages: Sequence[Stage],
        signed: bool,
        reserve: Sequence[Stage] = (),
        is_thrifty: bool = False,
    ) -> tuple[Blend, float, float]:
        parts = itertools.chain(*in_parallel(partial(self._measure, stages), self.tiles))
        risk = Quadratic(*(np.sum(part, axis=0) / self._size for part in zip(*parts, strict=True)))
        risk = risk._replace(linear=risk.linear * [1 + each.luck for each in stages])
        seen = self.tiles[0].seen[0]
        # Negative weights lean on the noise model so hard that only the plainest one bears them.
        plain = isinstance(seen.noise, GaussianNoise) and self.setting.correlation.is_white
        plain &= seen.noise.floor is None and seen.noise.ceiling is None
        plain &= not seen.noise.maps and not seen.noise.tails
        if signed and plain and self._size > 100 * len(stages):
            ridge = risk.variance * 0.3 / math.sqrt(self._size)
            weights = signed_weights(risk.gram, risk.linear, ridge)
        else:
            spare = np.array([each in reserve for each in stages])
            if spare.any():
                # Under skewed noise, a derivative misses part of what hard decisions keep.
                missed = _MISSED * max(seen.transform.kurtosis, 0) * ~spare
                risk = risk._replace(linear=risk.linear * (1 + missed))
            is_input = np.array([each == NOISY for each in stages])
            most_drift = _most_drift(seen, risk.variance)
            weights = sound_weights(risk, spare, is_input & spare, most_drift)
            if is_thrifty:
                weights = thrifty(weights, risk, partial(self._price, stages), most_drift)
        square = seen.transform.unit**2
        return (
            blended(stages, weights.tolist()),
            risk.error(weights) * square,
            risk.variance * square,
        )

    def _price(self, stages: Sequence[Stage], used: Mask) -> float:
        needed = in_order(itertools.compress(stages, used))
        return _BLEND_PRICE * math.log2(sum(each.cost(self.setting.voxel) for each in needed) + 500)

    def _measure(self, stages: Sequence[Stage], tile: Tile) -> list[Quadratic]:
        """As sums over each judged frame, in the scaled units of the first channel."""
        setting = self.setting

        def run(fields: Sequence[Field], region: Region) -> list[Response]:
            def members(frames: Sequence[Field]) -> list[Filtered]:
                return [
                    *itertools.chain(*run_on_frames(stages, frames, region, setting, tile.judged))
                ]

            return respond(members, fields, region, setting.correlation, wanted=tile.frames)

        responses, size, sums = (
            iter(tile.responses(run, self.setting)),
            math.prod(tile.region.shape),
            [],
        )
        for n in tile.judged:
            seen, terms = tile.seen[n], []
            for stage, response in zip(stages, responses, strict=False):
                terms.append(tile.assess(n, response))
                if isinstance(stage, RawBlur) and seen.transform.is_bent:
                    # By the probe like the others, whose luck it then shares.
                    raw = with_raw(seen, terms[-1], ((stage, 1.0),), tile.region, self.setting)
                    terms[-1] = raw._replace(covariance=response.response * raw.variance)
            scale = seen.transform.unit / self.tiles[0].seen[0].transform.unit
            residuals = scale * np.array([each.residual.ravel() for each in terms], float)
            linear = [_sum(each.covariance, size) + _sum(each.hidden, size) / 2 for each in terms]
            variance = float(np.mean([_sum(each.variance, size) for each in terms]))
            gram = np.einsum("in,jn->ij", residuals, residuals)
            sums.append(
                Quadratic(
                    gram, scale**2 * np.array(linear), scale**2 * variance, residuals.sum(axis=1)
                )
            )
        return sums


@dataclass
class _Score:
    """A method's risk and its price in time, as a share of the first risk that was measured."""

    trial: Trial
    start: Method
    dearest: float
    scale: float = 0.0
    exact: list[tuple[float, Method]] = field(default_factory=list)  # what needed no probe
    learnt: dict[tuple[Any, ...], Method] = field(default_factory=dict)

    @cached_property
    def probes_luck(self) -> float:
        """The one probe errs alike for like filters, which would tip every tie the same way."""
        error, method = min(self.exact, key=itemgetter(0))
        return self.trial.risk(method, always_probe=True).error - error

    def _learnt(self, values: dict[str, Any]) -> Method:
        """What a method learns of the sample is the same at any strength."""
        key = tuple(value for name, value in values.items() if name != "strength")
        if key not in self.learnt:
            self.learnt[key] = self.trial.learn(self.start.but(**values))
        return self.learnt[key].but(**values)

    def __call__(self, values: dict[str, Any]) -> float:
        method = self.start.but(**values)
        if (cost := method.cost(self.trial.setting.voxel)) > self.dearest:
            return math.inf
        error, variance, probed = self.trial.risk(method := self._learnt(values))
        if not probed:
            self.exact.append((error, method))
        elif self.exact:
            error -= self.probes_luck
        self.scale = self.scale or max(error, 0.03 * variance, 1e-300)
        return error / self.scale + _PRICE * math.log2(cost + 50)


def _most_drift(seen: Observation, variance: float) -> float:
    """Filters that keep edges shift the mean of skewed noise, and people sum it over regions."""
    if not seen.transform.is_bent or seen.level.rough is not None:
        return math.inf
    # The signal is the variance over its rise with intensity, which a curve's kurtosis tells.
    rise = seen.transform.gain or 2 * math.sqrt(abs(variance) * seen.transform.kurtosis / 6)
    return _MOST_DRIFT * abs(variance) / rise if rise else math.inf
