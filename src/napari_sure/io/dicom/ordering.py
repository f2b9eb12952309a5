"""Which of the frames at each place belong to one volume, and in which order volumes come."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .frames import Frame

_DAY = 86400  # seconds


def volumes_of(path: Path, places: list[list[Frame]]) -> list[list[Frame]]:
    """From the frames of each slice position to the slices of each volume.

    The echo, time point and acquisition come first, then the clock, and last the instance number,
    which may restart or be jumbled. The slices of a volume share their weighting and gradient.
    """
    is_timed = all(frame.clock is not None for place in places for frame in place)
    places = [_in_order(place, is_timed) for place in places]
    kinds = [[(frame.contrast, frame.gradient) for frame in place] for place in places]
    if all(sorted(own) == sorted(kinds[0]) for own in kinds):
        # The n-th frame of a kind at each place joins the n-th of that kind at the first.
        ranks = np.argsort(_sorting(kinds[0]))
        places = [
            [place[n] for n in np.take(_sorting(own), ranks)]
            for place, own in zip(places, kinds, strict=True)
        ]
    if len(places) > 1 and any(map(_has_twins, places)):
        warnings.warn(
            f"Nothing in {path} says which slices belong to one volume: they have the same times "
            "and numbers. They are taken in the order of their file names.",
            stacklevel=2,
        )
    return [list(volume) for volume in zip(*places, strict=True)]


def _in_order(frames: list[Frame], is_timed: bool) -> list[Frame]:
    clocks = np.array([each.clock if is_timed else 0 for each in frames], float)
    if _DAY / 2 < np.ptp(clocks) < _DAY and clocks.max() < _DAY:  # past midnight, with no date
        clocks += _DAY * (clocks < _DAY / 2)
    keys = [
        (each.order, each.moment or 0 if each.moment != each.clock else clock, each.number)
        for each, clock in zip(frames, clocks.tolist(), strict=True)
    ]
    return [frames[n] for n in _sorting(keys)]


def _sorting(keys: Sequence[tuple[object, ...]]) -> list[int]:
    return sorted(range(len(keys)), key=keys.__getitem__)


def _has_twins(frames: list[Frame]) -> bool:
    marks = {(f.order, f.moment, f.number, f.contrast, f.gradient) for f in frames}
    return len(marks) < len(frames)
