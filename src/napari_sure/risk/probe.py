"""A filter's divergence: how much of its own noise each pixel keeps.

Where the filter's derivative is not known, it is run again on an input that a random probe has
moved a little. That is the Monte Carlo SURE of Ramani, Blu and Unser (2008).
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ..image.geometry import Field, Region
from ..kernels.lanes import Floats
from ..noise.correlation import Correlation
from ..threads import ahead
from .fine_band import FineBand

# A large step averages over more of a filter's hard decisions, and so has less sampling variance.
_STEP = np.float32(0.15)  # sigmas
# But it adds to the noise, of which a filter then keeps far more. So the moved input is scaled
# back: not all the way, since that weakens the scene too.
_LOUDER = np.sqrt(1 + np.float32(0.8) * _STEP**2)


class Filtered(NamedTuple):
    image: Floats
    derivative: Floats | None = None  # of each pixel by its own input, where it is known


class Response(NamedTuple):
    """A filtered image with its divergence, in stabilised units."""

    image: Floats
    divergence: Floats  # estimates each pixel's covariance with its own unit noise
    probed: bool  # whether that is a Monte Carlo estimate
    fine: Floats | None = None  # the same in the fine band alone, if it was asked for and probed


def respond(
    run: Callable[[Sequence[Field]], Sequence[Filtered]],
    inputs: Sequence[Field],
    region: Region,
    correlation: Correlation,
    wanted: Sequence[int],
    always_probe: bool = False,
    band: FineBand | None = None,
    expects_probe: bool = False,
) -> list[Response]:
    """Run a filter, and once more with a random probe unless its own derivative will do.

    `run` gives equally many outputs in `region` for each of the `wanted` inputs in turn. If it
    `expects_probe`, an idle thread starts the second run at once.
    """

    def probing() -> tuple[list[Field], Sequence[Filtered]]:
        probes = [Field(correlation.draw(f.region, n), f.region) for n, f in enumerate(inputs)]
        pairs = zip(inputs, probes, strict=True)
        return probes, run(
            [Field((f.values + _STEP * p.values) / _LOUDER, f.region) for f, p in pairs]
        )

    with ahead(probing) if expects_probe else nullcontext(probing) as probed:
        outputs = run(inputs)
        exact = [
            Response(o.image, o.derivative, False) for o in outputs if o.derivative is not None
        ]
        if correlation.is_white and len(exact) == len(outputs) and not always_probe:
            return exact
        probes, moved = probed()
    responses = []
    for n, (before, after) in enumerate(zip(outputs, moved, strict=True)):
        change = (after.image * _LOUDER - before.image) / _STEP
        probe = probes[wanted[n * len(wanted) // len(outputs)]]
        fine = None if band is None else change * band.part(probe, region) / band.share
        responses.append(Response(before.image, change * probe.crop(region), True, fine))
    return responses
