"""How much of its own noise a filter leaves in each pixel."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..image.geometry import Field, Region
from ..kernels.lanes import Floats
from ..noise.correlation import Correlation
from .fine_band import FineBand

# A wide probe averages over more of a filter's hard decisions, and so has less chance in it.
_STEP = np.float32(0.15)  # sigmas
# But it adds to the noise, of which a filter then keeps far more. So the moved input is scaled
# back: not all the way, since that weakens the scene too.
_LOUDER = np.sqrt(1 + np.float32(0.8) * _STEP**2)


class Output(Protocol):
    @property
    def image(self) -> Floats: ...

    @property
    def slope(self) -> Floats | None: ...


class Response(NamedTuple):
    image: Floats
    response: Floats  # estimates each pixel's covariance with its own unit noise
    probed: bool
    fine: Floats | None = None  # the same in the fine band alone, if it was asked for and probed


def respond(
    run: Callable[[Sequence[Field]], Sequence[Output]],
    inputs: Sequence[Field],
    region: Region,
    correlation: Correlation,
    always_probe: bool = False,
    wanted: Sequence[int] = (),
    band: FineBand | None = None,
) -> list[Response]:
    """Run a filter, and once more with a random probe unless its own derivative will do.

    `run` gives equally many outputs for each input in turn, or for the `wanted` ones.
    """
    outputs = run(inputs)
    slopes = [output.slope for output in outputs if output.slope is not None]
    if correlation.is_white and len(slopes) == len(outputs) and not always_probe:
        return [Response(o.image, slope, False) for o, slope in zip(outputs, slopes, strict=True)]
    probes = [Field(correlation.draw(f.region, seed), f.region) for seed, f in enumerate(inputs)]
    pairs = zip(inputs, probes, strict=True)
    moved = run([Field((f.values + _STEP * p.values) / _LOUDER, f.region) for f, p in pairs])
    responses, own = [], [probes[n] for n in wanted] or probes
    for n, (before, after) in enumerate(zip(outputs, moved, strict=True)):
        change = (after.image * _LOUDER - before.image) / _STEP
        probe = own[n * len(own) // len(outputs)]
        fine = None if band is None else change * band.part(probe, region) / band.share
        responses.append(Response(before.image, change * probe.crop(region), True, fine))
    return responses
