"""What a fit has found, and the noise model that says it."""

import math
from typing import NamedTuple

import numpy as np

from ...caveats import IN_DOUBT, Kind
from ..models import MAGNITUDE, ChannelNoise, CorrelatedNoise, RicianNoise
from .histogram import Histogram
from .selection import Estimate
from .stripes import RowNoise

Along = dict[str, tuple[float, ...]]  # the correlation between slices, by axis


class Found(NamedTuple):
    estimate: Estimate
    along: Along
    stripes: RowNoise
    caveats: frozenset[Kind]
    has_fixed_texture: bool  # whether the slices share one, which spikes cannot be told from
    air: float | None  # the intensity under which a scan has no body


def model_of(found: Found, family: str | None, units: Histogram | None = None) -> ChannelNoise:
    """The noise model, in the input's `units` or else in the scaled ones."""
    zero, unit = (units.bulk[0], units.unit) if units else (0.0, 1.0)
    level, spectrum = found.estimate.level, found.estimate.spectrum
    model: ChannelNoise = level.function.in_units(zero, unit, 1 + found.stripes.share)
    correlation = found.stripes.added_to(spectrum.correlation)
    shared = {"correlation": np.clip(correlation, -1, 1).round(5).tolist(), "along": found.along}
    if family == MAGNITUDE:
        sigma = math.sqrt(level.function.model.variance(1e9)) * unit
        model = RicianNoise.model_validate(shared | {"sigma": sigma, "coils": level.function.coils})
    elif correlation.size > 1 or found.along or family == "correlated":
        model = CorrelatedNoise.model_validate(shared | {"level": model})
    is_doubtful = bool(found.caveats & {*IN_DOUBT, Kind.FAINT})
    return model.but(
        uncertainty=found.estimate.error,
        kept_grain=found.estimate.kept * unit**2,
        unseen=max(found.estimate.kept, found.estimate.variance) * unit**2 * is_doubtful,
        air=None if found.air is None else zero + found.air * unit,
        is_measured=found.has_fixed_texture and not is_doubtful,
        levels=tuple(each.stored for each in level.slices),
        maps=(level.plane.stored,) if level.plane else (),
    )
