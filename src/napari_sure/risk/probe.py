"""How much of its own noise a filter leaves in each pixel."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..image.geometry import Field, Region
from ..kernels.lanes import Floats
from ..noise.correlation import Correlation

_STEP = np.float32(0.1)  # small against the noise, yet wide enough to feel a hard threshold


class Output(Protocol):
    @property
    def image(self) -> Floats: ...

    @property
    def slope(self) -> Floats | None: ...


class Response(NamedTuple):
    image: Floats
    response: Floats  # estimates each pixel's covariance with its own unit noise
    probed: bool


def respond(
    run: Callable[[Sequence[Field]], Sequence[Output]],
    inputs: Sequence[Field],
    region: Region,
    correlation: Correlation,
    always_probe: bool = False,
) -> list[Response]:
    """Run a filter, and once more with a random probe unless its own derivative will do.

    `run` gives an output per input, or any number of outputs of a single input.
    """
    outputs = run(inputs)
    slopes = [output.slope for output in outputs if output.slope is not None]
    if correlation.is_white and len(slopes) == len(outputs) and not always_probe:
        return [Response(o.image, slope, False) for o, slope in zip(outputs, slopes, strict=True)]
    probes = [Field(correlation.draw(f.region, seed), f.region) for seed, f in enumerate(inputs)]
    pairs = zip(inputs, probes, strict=True)
    moved = run(
        [Field(field.values + _STEP * probe.values, field.region) for field, probe in pairs]
    )
    responses = []
    for n, (before, after) in enumerate(zip(outputs, moved, strict=True)):
        change = (after.image - before.image) / _STEP
        responses.append(
            Response(before.image, change * probes[n % len(probes)].crop(region), True)
        )
    return responses
