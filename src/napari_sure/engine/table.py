"""From the sums of every slice to the table."""

import numpy as np
import pandas as pd

from ..caveats import Kind, note_of
from ..image.arrays import Doubles, Indices, Mask
from ..image.layout import Layout
from ..image.over import Over
from ..risk.measurement import cautious_sure
from ..risk.readout import Slices, readout, untouched
from .job import Job

UNIT = "unit"  # in a table's attrs: that of the image's values
CAVEATS = "caveats"  # in a table's attrs: those that each of its notes was made from


def table_of(job: Job, sums: Doubles, covered: Doubles, partly: bool) -> pd.DataFrame:
    """The rows of the slices that the sums cover, under their numbers in the whole."""
    layout = job.layout
    whole = covered > 0 if partly else covered == 1
    rows = np.flatnonzero(whole)
    places, own = _places(layout, rows)
    columns = untouched(len(rows), Kind.NO_NOISE)
    for channel in range(len(layout.channels)):
        if layout.is_alpha(channel):
            columns["note"][own[channel]] = untouched(1, Kind.ALPHA)["note"]
    for channel_filter, setting in zip(job.filters, job.settings, strict=True):
        channels, faintest = channel_filter.channels, channel_filter.faintest(setting)
        parts = [Slices(sums[rows[own[n]]], job.channels[n]) for n in channels if own[n].any()]
        where = np.concatenate([np.flatnonzero(own[n]) for n in channels])
        if parts:
            found = readout(parts, _stacks(layout, places, where), job.peak, faintest)
            for name, values in found.items():
                columns[name][where] = values
    axes = {layout.columns[dim]: index for dim, index in places.items()}
    texts = {each: note_of(each) for each in dict.fromkeys(columns["note"])}
    columns["note"] = np.array([texts[each] for each in columns["note"]], object)
    table = pd.DataFrame(axes | columns, index=pd.RangeIndex(len(rows)) if whole.all() else rows)
    table.attrs[CAVEATS] = {text: caveats for caveats, text in texts.items()}
    return table


def mean_sure(job: Job, sums: Doubles, covered: Doubles) -> float:
    """For comparing results: the mean over the slices that the sums touch, in the input's units."""
    rows = np.flatnonzero(covered)
    _, own = _places(job.layout, rows)
    total = sum(
        cautious_sure(sums[rows[own[n]]], job.channels[n]).sum()
        for each in job.filters
        for n in each.channels
    )
    return float(total) / len(rows)


def _places(layout: Layout, rows: Indices) -> tuple[dict[int, Indices], list[Mask]]:
    """The rows' indices by dimension, and for each channel which of the rows are its own."""
    shape = [layout.shape[dim] for dim in layout.columns]
    places = dict(zip(layout.columns, np.unravel_index(rows, shape) if shape else (), strict=True))
    own = [np.ones(len(rows), bool) for _ in layout.channels]
    for mine, position in zip(own, layout.channels, strict=True):
        for dim, index in position.items():
            mine &= places[dim] == index
    return places, own


def _stacks(layout: Layout, places: dict[int, Indices], rows: Indices) -> Indices | None:
    """For each of these rows, a number that it shares with those that were filtered with it."""
    if layout.over is Over.YX:
        return None
    numbers = np.zeros(len(rows), np.intp)
    for dim in places.keys() - layout.filtered:
        numbers = numbers * layout.shape[dim] + places[dim][rows]
    return numbers
