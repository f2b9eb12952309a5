"""Tables as CSV, in which a user's text stays text."""

from pathlib import Path

import pandas as pd

from .atomic import replacing

# A spreadsheet computes a cell that starts so, unless an apostrophe comes first.
_FORMULA = r"^(?='*\s*[=+@-]|'*[\t\r])"
_TEXTS = ("note", "scene", "image")


def write_table(path: Path, table: pd.DataFrame) -> None:
    texts = {n: table[n].str.replace(_FORMULA, "'", regex=True) for n in _TEXTS if n in table}
    with replacing(path) as partial:
        table.assign(**texts).to_csv(partial, index=False, errors="replace")


def read_table(path: Path) -> pd.DataFrame:
    """The table that `write_table` was given."""
    numbers = pd.read_csv(path, nrows=0).columns.difference(_TEXTS)
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(_TEXTS, str),
        keep_default_na=False,
        na_values=dict.fromkeys(numbers, ""),
        float_precision="round_trip",
    )
    escaped = f"^'{_FORMULA[1:]}"
    return table.assign(
        **{n: table[n].str.replace(escaped, "", regex=True) for n in _TEXTS if n in table}
    )
