"""Filtering the stacks of a series together, with its motion corrected."""

from collections.abc import Callable, Sequence

import numpy as np

from ..image.geometry import Field, Region
from ..kernels.lanes import Floats
from ..risk.fine_band import FineBand
from ..risk.probe import Filtered, Response, respond
from .motion import as_frames, as_stacks, find_shifts, shifted
from .stage import Setting

StacksFilter = Callable[[Sequence[Field], Region, Setting, Sequence[int]], Sequence[Filtered]]
"""Takes stacks, a region, their setting and the indices of those that are wanted.

It gives equally many outputs for each wanted stack in turn.
"""


def response_of(
    run: StacksFilter,
    stacks: Sequence[Field],
    region: Region,
    setting: Setting,
    wanted: Sequence[int],
    always_probe: bool = False,
    band: FineBand | None = None,
) -> list[Response]:
    """The outputs of `run`, each with its divergence.

    If the setting asks for it, frames are aligned first and each output is shifted back.
    """

    def responses_in(stacks: Sequence[Field], region: Region) -> list[Response]:
        return respond(
            lambda inputs: run(inputs, region, setting, wanted),
            stacks, region, setting.correlation, wanted, always_probe, band,
            expects_probe=always_probe or setting.voxel.has_series,
        )  # fmt: skip

    if not setting.corrects_motion:
        return responses_in(stacks, region)
    frames, box = as_frames(stacks, setting.voxel), stacks[0].region
    if not (shifts := find_shifts(frames, setting.correlation)).any():
        return responses_in(stacks, region)

    aligned = as_stacks(np.array(shifted(frames, shifts)), box)
    planes = Region((region.start[0], 0, 0), (region.stop[0], *box.stop[1:]), box.extent)
    responses = responses_in(aligned, planes)
    by_slice = shifts.repeat(frames.shape[1], axis=0).reshape(len(stacks), -1, 2)

    def back(values: Floats, output: int) -> Floats:
        steps = by_slice[wanted[output * len(wanted) // len(responses)], region.within(box)[0]]
        return np.array(shifted(values, -steps))[region.within(planes)]

    return [
        Response(
            back(image, n), back(divergence, n), probed, fine if fine is None else back(fine, n)
        )
        for n, (image, divergence, probed, fine) in enumerate(responses)
    ]
