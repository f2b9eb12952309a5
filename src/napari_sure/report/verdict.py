"""What a result is worth, in one line, and its warnings in order of importance."""

import re
from typing import Any

import pandas as pd

from ..noise.caveats import Caveat, sentences
from ..risk import readout

_LITTLE, _MUCH = 1.0, 6.0  # dB of gain
_SHARE = re.compile(r"(\d+)%")
_ADVICE = re.compile(r' To [^.]*, use \w+="\w+"\.')
# First what makes the result wrong, then what has a remedy, then what widens the interval.
_BY_IMPORTANCE = (
    readout.WORSE,
    readout.SMOOTHER,
    *sentences([Caveat.UNEVEN]),
    *sentences([Caveat.STRIPES, Caveat.RINGS, Caveat.RIPPLES, Caveat.SCARS, Caveat.FLOOR]),
    *sentences([Caveat.COPIES, Caveat.DETAILED, Caveat.UNSURE, Caveat.SMOOTHED, Caveat.FAINT]),
    readout.CORRECTED,
    readout.ROUGHER,
    readout.NEGATIVE,
    readout.HIDDEN,
)


def verdict(row: Any) -> str:
    """For one row of the table."""
    if row["mse"] == 0:
        return "Left as it was."
    if readout.WORSE in row["note"]:
        return "Worse than the original: keep the original."
    if row["gain_db"] < _LITTLE:
        return "Hardly changed: the original is as good."
    fall = 10 ** (row["gain_db"] / 20)
    times = f"{fall:.0f}" if fall > 3 else f"{fall:.1f}"
    if row["note"]:
        return f"Perhaps {times} times less noise, but check:"
    return f"{'Much cleaner' if row['gain_db'] > _MUCH else 'Cleaner'}: {times} times less noise."


def warnings_of(note: str) -> list[str]:
    """The separate warnings in a note, the most important first."""
    known = [each for each in _BY_IMPORTANCE if each in note]
    for each in known:
        note = note.replace(each, "")
    return known + [each.strip() for each in re.findall(r"[^.]+\.?", note) if each.strip()]


def without_advice(warning: str) -> str:
    """Without the argument that would mend it, for where a button does that."""
    return _ADVICE.sub("", warning)


def warnings_in(table: pd.DataFrame) -> list[str]:
    """Each warning on the denoised slices, once. Those on the same slices share a line."""
    counts = table["note"][table["mse"] > 0].value_counts()
    kinds: dict[str, dict[str, str]] = {}  # for each kind of warning, its wording in each note
    for note in counts.index:
        for each in sorted(warnings_of(note), key=note.find):
            kinds.setdefault(_SHARE.sub("%", each), {})[note] = each
    lines: dict[tuple[str, ...], str] = {}
    for wordings in kinds.values():
        start = f"On {counts[list(wordings)].sum()} of {len(table)} slices:"
        lines[*wordings] = f"{lines.get(tuple(wordings), start)} {_as_one([*wordings.values()])}"
    return sorted(lines.values(), key=lambda line: [each not in line for each in _BY_IMPORTANCE])


def _as_one(warnings: list[str]) -> str:
    """Warnings that differ only in a percentage, with the range of it."""
    shares = {int(found[1]) for each in warnings if (found := _SHARE.search(each))}
    if len(shares) < 2:
        return warnings[0]
    return _SHARE.sub(f"{min(shares)} to {max(shares)}%", warnings[0], count=1)
