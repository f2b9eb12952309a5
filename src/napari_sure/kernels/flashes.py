"""The test for what lasts one frame of a series, or a few. Each voxel is tested by itself."""

import numpy as np

from .compile import kernel, part
from .lanes import (
    WIDTH,
    Floats,
    Ints,
    Lanes,
    at,
    buffer,
    fma,
    load,
    maximum,
    minimum,
    prefetch,
    splat,
    store,
    with_slack,
)
from .mirror import mirrored


def flash_energy(
    shown: Floats, lack: Floats, taps: Floats, errors: Floats, least: float, factors: Floats
) -> Floats:
    """The square of `lack`, where `shown` passes `least` by one, and less below.

    The first axis holds the frames. They are tested singly, and after a blur by `taps` that leaves
    each with one of `errors`. Of these two energies, times their `factors`, the greater counts.
    """
    frames, radius, out = len(shown), len(taps) // 2, buffer(*shown.shape, zeroed=False)
    whole = with_slack if shown[0].size < WIDTH else np.ascontiguousarray
    shown, lack, rows = (each.reshape(frames, -1) for each in (whole(shown), whole(lack), out))
    steps = WIDTH * mirrored(np.arange(-radius, frames + radius), frames)
    courses = buffer(3, frames * WIDTH)
    _flash_energy(shown, lack, steps, taps, errors, least, factors, courses, rows)
    return out


@kernel
def _flash_energy(
    shown: Floats, lack: Floats, steps: Ints, taps: Floats, errors: Floats, least: float,
    factors: Floats, courses: Floats, out: Floats,
) -> None:  # fmt: skip
    frames, size = out.shape
    seen, lacked, lasting = courses[0], courses[1], courses[2]
    for column in range(0, size, WIDTH):
        x = min(column, max(size - WIDTH, 0))  # too few spill into the next frame, which is later
        for t in range(frames):
            store(seen, t * WIDTH, load(shown, t * size + x))
            store(lacked, t * WIDTH, load(lack, t * size + x))
            prefetch(shown, t * size + x + 2 * WIDTH)
            prefetch(lack, t * size + x + 2 * WIDTH)
        for t in range(frames):
            scale = 1 / at(errors, t)
            height = _blurred(seen, steps, t, taps) * scale
            loss = _blurred(lacked, steps, t, taps) * scale
            store(lasting, t * WIDTH, _proven_energy(height, loss, least))
        for t in range(frames):
            brief = _proven_energy(load(seen, t * WIDTH), load(lacked, t * WIDTH), least)
            longer = _blurred(lasting, steps, t, taps)
            store(out, t * size + x, maximum(brief * factors[0], longer * factors[1]))
            prefetch(out, t * size + x + 2 * WIDTH)


@part
def _blurred(course: Floats, steps: Ints, frame: int, taps: Floats) -> Lanes:
    total = splat(0)
    for tap in range(len(taps)):
        total = fma(load(course, at(steps, frame + tap)), at(taps, tap), total)
    return total


@part
def _proven_energy(shown: Lanes, lack: Lanes, least: float) -> Lanes:
    return minimum(maximum(maximum(shown, 0 - shown) - least, 0), 1) * lack * lack
