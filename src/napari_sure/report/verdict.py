"""What a result is worth, in one line, and its warnings in order of importance."""

import numpy as np
import pandas as pd

from ..caveats import Caveat, Kind
from ..engine.table import CAVEATS, UNIT
from ..image.meaning import GREY_LEVELS

_LITTLE, _MUCH = 1.0, 6.0  # dB of gain


def unit_of(rows: pd.DataFrame | pd.Series) -> str:
    return str(rows.attrs.get(UNIT, GREY_LEVELS))


def caveats_of(rows: pd.DataFrame | pd.Series) -> list[Caveat]:
    """Those of some rows of a table, the most important first."""
    known = rows.attrs.get(CAVEATS, {})
    notes = filter(None, dict.fromkeys(np.atleast_1d(rows["note"]).tolist()))
    found = (Caveat(k, (*figures,)) for n in notes for k, figures in known.get(n, [Caveat(n)]))
    return sorted(dict.fromkeys(found), key=lambda each: each.rank)


def verdict(row: pd.Series) -> str:
    """For one row of the table."""
    if row["mse"] == 0:
        return "Left as it was."
    if Caveat(Kind.WORSE) in caveats_of(row):
        return "Worse than the original: keep the original."
    if row["gain_db"] < _LITTLE:
        return "Hardly changed: the original is as good."
    fall = 10 ** (row["gain_db"] / 20)
    times = f"{fall:.0f}" if fall > 3 else f"{fall:.1f}"
    if row["note"]:
        return f"Perhaps {times} times less noise, but check:"
    return f"{'Much cleaner' if row['gain_db'] > _MUCH else 'Cleaner'}: {times} times less noise."


def survival(row: pd.Series) -> str:
    """What is kept of the slice, if the filter promises anything."""
    if not row.get("faintest", 0) > 0:
        return ""
    height = np.format_float_positional(row["faintest"], 2, fractional=False, trim="-")
    return f"Spots fainter than {height} {unit_of(row)} may have faded."


def warnings_in(table: pd.DataFrame) -> list[str]:
    """Each warning on the denoised slices, once. Those on the same slices share a line."""
    rows = table[table["mse"] > 0]
    counts, kinds = rows["note"].value_counts(), dict[str, dict[str, Caveat]]()
    for _, row in rows.drop_duplicates("note").iterrows():
        for each in caveats_of(row):
            kinds.setdefault(each.kind, {})[row["note"]] = each
    lines: dict[tuple[str, ...], str] = {}
    for kind in sorted(kinds, key=lambda kind: Caveat(kind).rank):
        figures = sorted({n for each in kinds[kind].values() for n in each.figures})
        notes, merged = tuple(kinds[kind]), Caveat(kind, (*figures[:1], *figures[1:][-1:]))
        start = f"On {counts[list(notes)].sum()} of {len(table)} slices:"
        lines[notes] = f"{lines.get(notes, start)} {merged.sentence()}"
    return list(lines.values())
