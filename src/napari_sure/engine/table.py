"""From the sums of every slice to the table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..image.arrays import Doubles
from ..risk.readout import NO_NOISE, Measured, measured_risk, readout, untouched
from ..risk.sums import Sum
from .job import Job
from .plan import Plan


def table_of(job: Job, sums: Doubles, covered: Doubles, partly: bool) -> pd.DataFrame:
    """The rows of the slices that the sums cover, under their numbers in the whole."""
    layout = job.layout
    whole = covered > 0 if partly else covered == 1
    rows = np.flatnonzero(whole)
    shape = [layout.shape[dim] for dim in layout.columns]
    places = dict(zip(layout.columns, np.unravel_index(rows, shape) if shape else (), strict=True))
    columns = untouched(len(rows), NO_NOISE)
    own = [np.ones(len(rows), bool) for _ in layout.channels]
    for channel, position in enumerate(layout.channels):
        for dim, index in position.items():
            own[channel] &= places[dim] == index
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


def _pooled(
    risks: list[Measured], sums: list[Doubles], plan: Plan, across: bool
) -> tuple[list[Measured], Plan]:
    """Within each channel, or `across` channels that form the series."""

    def counted(n: int) -> list[Doubles]:
        return [each[sums[n][:, Sum.COUNTED] > 0] for each in risks[n]]

    if not across:
        return [risk.pooled(Measured(*counted(n))) for n, risk in enumerate(risks)], plan
    # Each channel's model errs by itself, so its uncertainty is one more chance that pooling
    # shrinks.
    risks = [
        Measured(r.share, r.chance + m.noise.uncertainty**2)
        for r, m in zip(risks, plan.models, strict=True)
    ]
    series = Measured(*map(np.concatenate, zip(*map(counted, range(len(risks))), strict=True)))
    common = (m.but(noise=m.noise.but(uncertainty=m.noise.uncertainty / 3)) for m in plan.models)
    return [risk.pooled(series) for risk in risks], replace(plan, models=tuple(common))
