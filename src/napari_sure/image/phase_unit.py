"""The unit of a phase: as the user gives it, or as far as its values prove it."""

import math
import warnings
from numbers import Real

import numpy as np

from .arrays import Doubles
from .meaning import turn_in

Turn = tuple[float, float]  # the values that mean -π and π
_RADIANS = (-math.pi, math.pi)
_PERIODS = (360, 2000 * math.pi, *(2**bits for bits in range(8, 17)))
_SETTLE = "Say which with phase_unit= (rad, mrad, deg, or the two values that mean -pi and pi)."


def checked_turn(unit: object) -> Turn | None:
    if unit is None or (isinstance(unit, str) and turn_in(unit)):
        return turn_in(unit)
    match unit:
        case [Real() as low, Real() as high] if -math.inf < float(low) < float(high) < math.inf:
            return float(low), float(high)
    raise ValueError(
        f"phase_unit={unit!r} must be rad, mrad, deg, or the two values that mean -pi and pi."
    )


def evident_turn(sample: Doubles) -> Turn:
    """From slices of a phase. One that wraps shows a whole turn, and other fractions are radians.

    Raises if the values could be in several units.
    """
    levels, counts = np.unique(sample[np.isfinite(sample)], return_counts=True)
    if len(levels) > 1:  # the commonest may fill a mask, whose rim would pass for a wrap
        sample = np.where(sample == levels[counts.argmax()], np.nan, sample)
        levels = np.delete(levels, counts.argmax())
    if not len(levels):
        return _RADIANS
    low, high = levels[[0, -1]].tolist()
    steps = [each[np.isfinite(each)] for each in (np.abs(np.diff(sample, axis=n)) for n in (1, 2))]
    wraps = [np.count_nonzero(each > 0.9 * (high - low)) for each in steps]
    if any(wraps):
        for period in _PERIODS:
            if 0.9 * period < high - low < 1.001 * period:
                return (0, period) if low >= 0 and period != 360 else (-period / 2, period / 2)
    # Wrapping makes jumps that nothing else does: more of the full range than of half of it.
    halves = sum(np.count_nonzero(abs(each / (high - low or 1) - 0.5) < 0.05) for each in steps)
    wraps_otherwise = sum(wraps) > halves + 8 and high - low < 0.9 * 2 * math.pi
    if max(-low, high) <= 1.001 * 2 * math.pi and not wraps_otherwise:
        return _RADIANS
    span = f"phase= runs from {low:g} to {high:g}"
    is_steep = any(each.size and np.median(each) > 1 for each in steps)  # for radians
    if wraps_otherwise or is_steep or (levels == np.rint(levels)).all():
        raise ValueError(f"{span} and does not wrap as any known unit does. {_SETTLE}")
    warnings.warn(
        f"{span}, and is taken for unwrapped radians. Is it in another unit? {_SETTLE}",
        stacklevel=2,
    )
    return _RADIANS
