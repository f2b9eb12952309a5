"""From the sums of every slice to the table."""

import numpy as np
import pandas as pd

from ..image.arrays import Doubles
from ..risk.readout import COLUMNS, NO_NOISE, readout, untouched
from .job import Job


def table_of(job: Job, sums: Doubles, covered: Doubles, partly: bool) -> pd.DataFrame:
    """The rows of the slices that the sums cover, under their numbers in the whole."""
    layout = job.layout
    whole = covered > 0 if partly else covered == 1
    rows = np.flatnonzero(whole)
    shape = [layout.shape[dim] for dim in layout.columns]
    places = dict(zip(layout.columns, np.unravel_index(rows, shape) if shape else (), strict=True))
    columns = untouched(len(rows), NO_NOISE)
    models = dict(
        pair for plan in job.plans for pair in zip(plan.channels, plan.models, strict=True)
    )
    for channel, position in enumerate(layout.channels):
        mine = np.ones(len(rows), bool)
        for dim, index in position.items():
            mine &= places[dim] == index
        if layout.is_alpha(channel):
            columns["note"][mine] = "Alpha is left as it is."
        elif channel in models:
            found = readout(sums[rows[mine]], models[channel], job.peak)
            for name in COLUMNS:
                columns[name][mine] = found[name]
    axes = {layout.columns[dim]: index for dim, index in places.items()}
    return pd.DataFrame(axes | columns, index=pd.RangeIndex(len(rows)) if whole.all() else rows)
