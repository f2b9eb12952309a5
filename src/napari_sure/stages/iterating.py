"""Running a filter on its own output."""

from collections.abc import Callable

from ..image.geometry import Field, Region, triple
from ..kernels.lanes import Triple
from .stage import Filtered


def times(halo: Triple, count: int) -> Triple:
    return triple(count * r for r in halo)


def iterate(
    step: Callable[[Field, Region], Filtered],
    noisy: Field,
    region: Region,
    halo: Triple,
    count: int,
) -> Filtered:
    """`step` applied `count` times, each time to just the pixels that later steps will read."""
    current = noisy
    for remaining in range(count - 1, 0, -1):
        needed = region.grown(times(halo, remaining))
        current = Field(step(current, needed).image, needed)
    last = step(current, region)
    return last if count == 1 else Filtered(last.image)
