"""What a sample's values say by themselves: no-data marks, clipping and counts."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...image.arrays import Array, Doubles, Mask
from ...kernels.lanes import Floats
from ..bad_pixels import BadPixelRules
from ..models import ChannelNoise, GaussianNoise, PoissonGaussianNoise

_FEWEST = 8  # pixels of one value that make a pile
_MOST_COUNTS = 2**16  # in one pixel


@dataclass(frozen=True)
class Histogram:
    low: float = math.inf
    high: float = -math.inf
    centre: float = 0.0
    bulk: tuple[float, float] = (0.0, 1.0)  # holds nearly all of them
    step: float = 0.0  # between the levels that they take, if they take evenly spaced ones
    blanks: tuple[float, ...] = ()
    floor: float | None = None  # the extremes, where pixels pile up at them
    ceiling: float | None = None
    dark: float | None = None  # the commonest value, where single counts speckle it
    one: float = 0.0  # what a single count adds to the floor, if the values could be counts

    @classmethod
    def of(cls, planes: Array) -> Self:
        valid, blanks = np.isfinite(planes), []
        pixels = planes.ravel() if valid.all() else planes[valid]
        while pixels.size and (blank := _blank(planes, valid, pixels)) is not None:
            blanks.append(float(blank))
            valid &= planes != blank
            pixels = planes[valid]
        if not pixels.size:
            return cls()
        low, high, some = pixels.min(), pixels.max(), _some(pixels)
        floor, ceiling = (
            float(end) if np.count_nonzero(pixels == end) > max(4, 2e-4 * pixels.size) else None
            for end in (low, high)
        )
        step = _step(np.append(some, [low, high]))
        if ceiling is not None and step and high - step > low + step / 2:
            # The highest of a few counts is often common too, but less so than the count before.
            before = np.count_nonzero(pixels > ceiling - 1.5 * step) - np.count_nonzero(
                pixels == high
            )
            ceiling = ceiling if np.count_nonzero(pixels == high) > before else None
        first, centre, last = np.quantile(some, [0.01, 0.5, 0.99]).tolist()
        bulk = (first, last) if last > first else (float(low), float(high))
        levels, counts = np.unique(some, return_counts=True)
        mode = float(levels[counts.argmax()])
        dark = (
            mode
            if counts.max() > 0.02 * len(some) and _is_speckled(planes == mode, valid)
            else None
        )
        one = _one_count(planes, valid, low, dark == low) if floor is not None else 0.0
        one *= float(high) - float(low) < _MOST_COUNTS * one
        ends = float(low), float(high)
        return cls(*ends, centre, bulk, step, tuple(blanks), floor, ceiling, dark, one)

    @property
    def unit(self) -> float:
        return self.bulk[1] - self.bulk[0]

    def scaled(self, values: Array | float) -> Floats:
        """In about unit size, whatever the units and the offset."""
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray((values - np.float64(self.bulk[0])) / self.unit, np.float32)

    @property
    def counts(self) -> PoissonGaussianNoise | None:
        """The model, in scaled units, that holds if the floor is no count and each step is one."""
        if self.floor is None or not self.one:
            return None
        most = self.at(self.high) if self.high - self.floor < 1.5 * self.one else None
        return PoissonGaussianNoise(
            gain=self.one / self.unit, offset=self.at(self.floor), ceiling=most
        )

    def at(self, value: float) -> float:
        return float(self.scaled(np.float64(value)))

    def clipping(self, model: ChannelNoise) -> ChannelNoise:
        """`model`, told where the detector clips."""
        if model.removes_floor:
            return model
        level, floor = model.function, self.floor
        if floor is not None and not isinstance(level, GaussianNoise):
            # Pixels with no count also pile up at the floor. They have no noise to cut off, and
            # from there the variance goes on rising as it began.
            places = floor + np.array([0, 0.02, 0.3, 1]) * (self.bulk[1] - floor)
            variances = level.variance(places)
            first, _, last = np.diff(variances) / np.maximum(np.diff(places), 1e-300)
            floor = None if variances[0] <= 0.5 * first**2 and first < 2 * last else floor
        found = {"floor": floor, "ceiling": self.ceiling}
        return model.but(**{end: v for end, v in found.items() if getattr(model, end) is None})

    def bad_pixel_rules(self) -> BadPixelRules:
        return BadPixelRules(blanks=self.blanks, dark=self.dark)


def _some(pixels: Array) -> Doubles:
    return np.sort(pixels[:: pixels.size // 20_000 | 1].astype(float))


def _step(pixels: Doubles) -> float:
    gaps = np.diff(np.unique(pixels))
    if not len(gaps):
        return 0.0
    multiples = gaps / gaps.min()
    return (
        float(gaps.min()) if np.mean(np.abs(multiples - np.rint(multiples)) < 0.01) > 0.9 else 0.0
    )


def _blank(planes: Array, valid: Mask, pixels: Array) -> float | None:
    """An extreme value that many pixels hold, far from all others, and not strewn among them."""
    for extreme in (np.min, np.max):
        end = extreme(pixels)
        others = pixels != end
        if not _FEWEST <= pixels.size - np.count_nonzero(others) < pixels.size - _FEWEST:
            continue
        rest = pixels[others]
        gap, some = abs(float(end) - float(extreme(rest))), _some(rest)
        spread = some[-1 - len(some) // 100] - some[len(some) // 100]
        if some[-1] > some[0] and gap > max(spread / 4, 4 * _step(some)):
            held = planes == end
            touching = np.count_nonzero(held[..., 1:] & valid[..., :-1] & ~held[..., :-1])
            if touching < rest.size / 4:
                return end
    return None


def _one_count(planes: Array, valid: Mask, floor: float, is_speckled: bool) -> float:
    """Beside a pixel with no counts, many lit pixels have just one. 0 if that is not so.

    Higher values need not be whole: some detectors measure a current there.
    """
    is_beside = (planes[..., :-1] == floor) & (planes[..., 1:] > floor) & valid[..., 1:]
    heights = planes[..., 1:][is_beside].astype(float) - float(floor)
    # Empty pixels lie among lit ones, or lit ones among them. Padding only borders them.
    is_mixed = is_speckled or len(heights) > np.count_nonzero(planes == floor) / 5
    if len(heights) < _FEWEST or not is_mixed:
        return 0.0
    values, counts = np.unique(heights, return_counts=True)
    is_common = counts > 0.2 * len(heights)  # as under three counts per pixel
    first = int(np.argmax(is_common))
    return (
        float(values[first])
        if is_common[first] and counts[:first].sum() < counts[first] / 10
        else 0.0
    )


def _is_speckled(usual: Mask, valid: Mask) -> bool:
    """Whether lone pixels dot the usual ones, as they do in sparse counts and in no mask."""
    lone = valid[:, 1:-1, 1:-1] & ~usual[:, 1:-1, 1:-1]
    lone &= usual[:, :-2, 1:-1] & usual[:, 2:, 1:-1] & usual[:, 1:-1, :-2] & usual[:, 1:-1, 2:]
    enough = min(0.003 * np.count_nonzero(usual), 0.5 * np.count_nonzero(valid & ~usual))
    return bool(np.count_nonzero(lone) > max(enough, _FEWEST))
