"""Running a filter on frames that are laid on each other, and putting its output back in place."""

from collections.abc import Callable, Sequence

import numpy as np

from ..image.geometry import Field, Region
from ..kernels.lanes import Floats
from ..risk.probe import Response
from ..stages.drift import find_shifts, shifted
from ..stages.stage import Setting


def following(
    run: Callable[[Sequence[Field], Region], Sequence[Response]],
    frames: Sequence[Field],
    region: Region,
    setting: Setting,
    wanted: Sequence[int] = (),
) -> list[Response]:
    """`frames` is one stack along time, or a stack per frame. Then `run` gives as many responses
    for each of the `wanted` frames, in turn.
    """
    apart, whole = setting.voxel.in_series, frames[0].region
    series = np.array([each.values for each in frames]) if apart else frames[0].values[:, None]
    shifts = find_shifts(series, setting.correlation)
    if not shifts.any():
        return list(run(frames, region))
    laid = shifted(series, shifts)
    fields = [Field(each, whole) for each in (laid if apart else [np.concatenate(laid)])]
    planes = Region((region.start[0], 0, 0), (region.stop[0], *whole.stop[1:]), whole.extent)
    responses, core = run(fields, planes), region.within(planes)

    def back(values: Floats, n: int) -> Floats:
        steps = (
            shifts[[wanted[n * len(wanted) // len(responses)]] * len(values)]
            if apart
            else shifts[region.within(whole)[0]]
        )
        return np.array(shifted(values, -steps))[core]

    return [
        Response(back(image, n), back(response, n), probed, fine if fine is None else back(fine, n))
        for n, (image, response, probed, fine) in enumerate(responses)
    ]
