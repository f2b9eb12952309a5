"""The level of the noise: a law in intensity, times factors by slice and by place."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...image.arrays import Doubles
from ..models import PoissonGaussianNoise
from .law import Classes, Law, fit_law
from .places import Factors, Places, across_slices, across_the_plane
from .readings import Readings, classes
from .sample import Sample


class FittedLevel(NamedTuple):
    law: Law
    slices: Factors
    plane: Factors
    classes: Classes

    @property
    def error(self) -> float:
        return math.hypot(self.law.error, self.slices.error, self.plane.error)

    @property
    def mean(self) -> float:
        """The variance of the sample at large."""
        return float(self.classes.share @ self.law.variance(self.classes.intensity))

    @property
    def factors(self) -> dict[str, Any]:
        """As a noise model takes them."""
        return {"levels": self.slices.levels, "maps": (self.plane.plane,) * bool(self.plane.plane)}

    def variance(self, intensity: Doubles, places: Places) -> Doubles:
        return self.law.variance(intensity) * self.slices.at(places) * self.plane.at(places)


def fit_level(
    found: Readings,
    sample: Sample,
    family: str | None,
    counts: PoissonGaussianNoise | None = None,
    slices: Factors | None = None,
) -> FittedLevel:
    """Intensity explains what it can, and place the rest. `slices` may be known already."""
    group, places, overlap = classes(found.brightness), sample.places, sample.blocks.overlap

    @cache
    def at_blocks(factors: Factors) -> Any:
        return factors.at(places)

    @cache
    def means_under(*factors: Factors) -> Classes:
        return Classes.of(found.over(math.prod(map(at_blocks, factors))), group, overlap)

    @cache
    def law_under(family: str | None, *factors: Factors) -> tuple[Law, Classes]:
        means, is_even = means_under(*factors), not any(np.ndim(at_blocks(f)) for f in factors)
        return fit_law(means, family, counts if is_even else None), means

    def fit(across: Callable[..., Factors], law: Law, others: Factors) -> Factors:
        # A pixel without counts has no variance, and its reading of none says nothing of place.
        expected = law.model.variance(found.intensity)
        say = np.clip(expected / law.least, 1e-6, 1) ** 2
        relative = found.over(np.maximum(expected, law.least) * at_blocks(others))
        relative = relative._replace(
            weight=found.weight * say, squared_weight=found.squared_weight * say**2
        )
        return across(relative, places, sample.lengths, overlap)

    by_slice, plane = slices or Factors(), Factors()
    law, means = law_under(family, by_slice)
    for turn in range(0 if law.counts else 6):
        if slices is None and len(sample.lengths) > 2:
            by_slice = fit(across_slices, law, plane)
        plane = fit(across_the_plane, law, by_slice)
        if plane.plane and turn == 0 and family is None:
            # A level that changes with place alone will have passed, in part, for a law.
            alone = fit(across_the_plane, law_under("gaussian", by_slice)[0], by_slice)
            if law_under(None, by_slice, alone)[0].model.family == "gaussian":
                plane = alone
        unsettled = bool(by_slice.levels) and slices is None
        if plane.plane or unsettled or turn:
            law, means = law_under(family, by_slice, plane)
        if not unsettled and (turn or not plane.plane):
            break
    return FittedLevel(law, by_slice, plane, means)
