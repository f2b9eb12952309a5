"""Running a filter on its own output."""

from collections.abc import Callable

from ..image.geometry import Field, Region, triple
from ..kernels.lanes import Triple
from .stage import Filtered


def times(reach: Triple, count: int) -> Triple:
    return triple(count * r for r in reach)


def iterate(
    step: Callable[[Field, Region], Filtered],
    noisy: Field,
    region: Region,
    reach: Triple,
    count: int,
) -> Filtered:
    """Each of the `count` steps covers just what those after it will read."""
    current = noisy
    for remaining in range(count - 1, 0, -1):
        needed = region.grown(times(reach, remaining))
        current = Field(step(current, needed).image, needed)
    last = step(current, region)
    return last if count == 1 else Filtered(last.image)
