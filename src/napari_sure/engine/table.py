"""From the sums of every slice to the table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..image.arrays import Doubles, Mask
from ..image.layout import Layout
from ..noise.estimators.constants import COUNTS_ERROR
from ..noise.models import NINETY_PERCENT
from ..risk.pooling import Measured
from ..risk.readout import NO_NOISE, measured_risk, readout, sure_of, untouched
from ..risk.sums import Sum
from .job import Job
from .plan import Plan

# Of the noise that a filter keeps: the probe misses this much of single pulses, and a model as much
# of the coarsest grain.
_MISSED = 0.3
_COMMON = 0.6  # of a model's uncertainty: the estimator's caution, which all channels share


def table_of(job: Job, sums: Doubles, covered: Doubles, partly: bool) -> pd.DataFrame:
    """The rows of the slices that the sums cover, under their numbers in the whole."""
    layout = job.layout
    whole = covered > 0 if partly else covered == 1
    rows = np.flatnonzero(whole)
    places, own = _places(layout, rows)
    columns = untouched(len(rows), NO_NOISE)
    for channel in range(len(layout.channels)):
        if layout.is_alpha(channel):
            columns["note"][own[channel]] = "Alpha is left as it is."
    for plan in job.plans:
        parts = [sums[rows[own[channel]]] for channel in plan.channels]
        risks = list(map(measured_risk, parts, plan.models))
        if job.cells:
            risks, plan = _pooled(risks, parts, plan, across=layout.over[0] == "C")
        for channel, part, risk, model in zip(
            plan.channels, parts, risks, plan.models, strict=True
        ):
            for name, values in readout(part, risk, model, job.peak).items():
                columns[name][own[channel]] = values
    axes = {layout.columns[dim]: index for dim, index in places.items()}
    return pd.DataFrame(axes | columns, index=pd.RangeIndex(len(rows)) if whole.all() else rows)


def plain_sure(job: Job, sums: Doubles, covered: Doubles) -> float:
    """The mean over the slices that the sums touch, in the input's units.

    It is for comparing results, and takes the noise at the top of its interval: a model that reads
    too little would prefer the result that leaves the most.
    """
    rows, total = np.flatnonzero(covered), 0.0
    _, own = _places(job.layout, rows)
    for plan in job.plans:
        for channel, model in zip(plan.channels, plan.models, strict=True):
            transform = model.noise.transform(model.centre)
            louder = 1 + NINETY_PERCENT * model.noise.uncertainty
            is_shared = not model.noise.correlation_over(None).is_white
            if model.noise.uncertainty > COUNTS_ERROR:  # for whole counts, SURE is exact
                louder += _MISSED * min(transform.gain**2 + transform.kurtosis + is_shared, 1)
            total += transform.unit**2 * sure_of(sums[rows[own[channel]]], louder).sum()
    return total / len(rows)


def _places(layout: Layout, rows: NDArray[np.intp]) -> tuple[dict[int, Any], list[Mask]]:
    """The rows' indices by dimension, and for each channel which of the rows are its own."""
    shape = [layout.shape[dim] for dim in layout.columns]
    places = dict(zip(layout.columns, np.unravel_index(rows, shape) if shape else (), strict=True))
    own = [np.ones(len(rows), bool) for _ in layout.channels]
    for mine, position in zip(own, layout.channels, strict=True):
        for dim, index in position.items():
            mine &= places[dim] == index
    return places, own


def _pooled(
    risks: list[Measured], sums: list[Doubles], plan: Plan, across: bool
) -> tuple[list[Measured], Plan]:
    """Within each channel, or `across` channels that form the series."""

    def counted(n: int) -> list[Doubles]:
        return [each[sums[n][:, Sum.COUNTED] > 0] for each in risks[n][:3]]

    if not across:
        return [risk.pooled(*counted(n)) for n, risk in enumerate(risks)], plan
    # Each channel's model errs partly by itself, which is one more chance that pooling shrinks.
    risks = [
        r._replace(chance=r.chance + m.noise.uncertainty**2)
        for r, m in zip(risks, plan.models, strict=True)
    ]
    series = list(map(np.concatenate, zip(*map(counted, range(len(risks))), strict=True)))
    common = (
        m.but(noise=m.noise.but(uncertainty=m.noise.uncertainty * _COMMON)) for m in plan.models
    )
    return [risk.pooled(*series) for risk in risks], replace(plan, models=tuple(common))
