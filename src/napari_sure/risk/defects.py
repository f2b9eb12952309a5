"""Hot pixels in a series. One is hot in every frame or in one, and never follows the signal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..image.arrays import Mask
from ..noise.bad_pixels import Prepared, fill, union
from .observation import Observation

_FEWEST_FRAMES = 4


def with_steady_defects(stacks: Sequence[Observation], is_one_stack: bool) -> list[Observation]:
    """A pixel that stands out in frames that follow each other is left out of all of them.

    It is a defect if it does so in half of them. Otherwise it is a signal too fine to filter.
    """
    if all(each.prepared.defects is None for each in stacks):
        return list(stacks)
    found = np.array([_defects(each) for each in stacks])
    frames = found[0] if is_one_stack else found
    if len(frames) < _FEWEST_FRAMES:
        return list(stacks)
    is_hot, lasts = frames.mean(axis=0) >= 0.5, (frames[1:] & frames[:-1]).any(axis=0)
    defects = is_hot | (found & ~lasts)
    return list(map(_with_defects, stacks, defects, defects | lasts))


def _defects(stack: Observation) -> Mask:
    defects = stack.prepared.defects
    return np.zeros(stack.pixels.shape, bool) if defects is None else defects


def _with_defects(stack: Observation, defects: Mask, left_out: Mask) -> Observation:
    (scaled, stabilised, missing, _, excluded), before = stack.prepared, _defects(stack)
    excluded = before if excluded is None else excluded
    fill(scaled, union(more := left_out & ~excluded), is_volume=False, mosaic=stack.noise.mosaic)
    stabilised[more] = stack.transform.stabilise(scaled[more])
    masks = union(defects & (before | more)), union(excluded, more)
    return replace(stack, prepared=Prepared(scaled, stabilised, missing, *masks))
