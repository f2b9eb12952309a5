"""The members of a blend that work in the input's own units, where stabilising bends those."""

from collections.abc import Sequence

import numpy as np

from ..image.geometry import Field, Region
from ..risk.observation import Assessment, Observation
from ..stages.bases.method import Method
from ..stages.bases.mixture import Mixture
from ..stages.graph import Blend
from ..stages.linear import RawBlur
from ..stages.stage import NOISY, Setting


def without_raw(method: Method, seen: Sequence[Observation]) -> tuple[Method, Blend]:
    """The method as it works on the stabilised image, and the members that are added afterwards."""
    if not isinstance(method, Mixture) or not any(each.transform.is_bent for each in seen):
        return method, ()
    raw = tuple(each for each in method.stages if isinstance(each[0], RawBlur))
    left = 1 - sum(weight for _, weight in raw)
    rest = tuple((stage, w / left) for stage, w in method.stages if not isinstance(stage, RawBlur))
    return (method.but(stages=rest or ((NOISY, 1.0),)), raw) if raw else (method, ())


def with_raw(
    seen: Observation, terms: Assessment, raw: Blend, region: Region, setting: Setting
) -> Assessment:
    """`terms`, of the other members, with these mixed in."""
    if not raw:
        return terms
    left = np.float32(1 - sum(weight for _, weight in raw))
    given = Field(seen.screened.scaled, seen.region)
    restored, kept = left * terms.restored, np.zeros(region.shape, np.float32)
    for stage, weight in raw:
        image, slope = stage.run([given], region, setting)
        assert isinstance(stage, RawBlur) and slope is not None
        restored += np.float32(weight) * image
        kept += np.float32(weight * stage.kept(setting)) * slope
    residual = restored - given.crop(region)
    if seen.screened.inert is not None:
        residual *= ~seen.screened.inert[region.within(seen.region)]
    covariance, fine = (
        left * each + kept * terms.variance for each in (terms.covariance, terms.fine_covariance)
    )
    return Assessment(restored, residual, terms.variance, covariance, terms.hidden, fine)
