"""A batch's index: a page that lists its reports, and one table of all its slices."""

import os
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
import pandas as pd

from ..io.tables import write_table
from .html import paragraph_of, write_page
from .sentences import figure

_UNLIKE = 1.5  # the ratio of two images' noise, from which they keep visibly different detail
_SORTING = """<script>
for (const head of document.querySelectorAll("th:has(button)")) head.onclick = () => {
  const body = head.closest("table").tBodies[0], down = head.ariaSort !== "descending";
  const key = row => row.cells[head.cellIndex].dataset.key;
  const order = (a, b) => key(a) - key(b) || key(a).localeCompare(key(b));
  body.append(...[...body.rows].sort((a, b) => down ? order(b, a) : order(a, b)));
  for (const each of head.parentNode.cells) each.ariaSort = null;
  head.ariaSort = down ? "descending" : "ascending";
};
</script>"""


class Entry(NamedTuple):
    """A line of the index: an image with its report and table, or why it has none."""

    name: str
    report: Path | None
    summary: str
    doubts: Sequence[str]
    table: pd.DataFrame | None = None
    thumbnails: Sequence[str] = ()


def write_index(path: Path, entries: Sequence[Entry]) -> None:
    """What failed comes first, then what is in doubt."""
    failed = sum(each.report is None for each in entries)
    doubtful = sum(bool(each.doubts) for each in entries) - failed
    parts = [paragraph_of(f"Images: {len(entries)}. Failed: {failed}. Doubtful: {doubtful}.")]
    if tables := {each.name: each.table for each in entries if each.table is not None}:
        path.parent.mkdir(parents=True, exist_ok=True)
        whole = pd.concat(tables, names=["image"]).reset_index("image")
        whole = whole.drop(columns="scene", errors="ignore")  # which the image's name holds
        write_table(csv := path.with_name(f"{path.name}.sure.csv"), whole)
        parts += [paragraph_of(each, "doubt") for each in _unlike_noise(whole)]
        parts.append(f'<p><a href="{_link(csv, path)}">Every slice of every image, as CSV</a></p>')
    head = '<th width="22%"><button>image</button></th><th>before, after</th>'
    head += "<th><button>error</button></th><th><button>warnings</button></th>"
    ranked = sorted(entries, key=lambda each: (each.report is not None, not each.doubts))
    rows = (_row(each, path) for each in ranked)
    parts += [f"<table><thead><tr>{head}</tr></thead><tbody>", *rows, "</tbody></table>", _SORTING]
    write_page(path, "Denoised images", parts)


def _link(target: Path, page: Path) -> str:
    return "./" + quote(os.fsencode(Path(os.path.relpath(target, page.parent)).as_posix()))


def _row(entry: Entry, page: Path) -> str:
    name = escape(entry.name)
    shown = f'<a href="{_link(entry.report, page)}">{name}</a>' if entry.report else name
    pairs = zip(("before", "after"), entry.thumbnails, strict=False)
    pictures = "".join(f'<img alt="{words}" src="{url}">' for words, url in pairs)
    error = -1 if entry.table is None else np.sqrt(entry.table["mse"].median())
    notes = "<br>".join(map(escape, entry.doubts[:3]))
    return (
        f'<tr><td data-key="{name}">{shown}</td><td>{pictures}</td>'
        f'<td data-key="{error:.6g}">{escape(entry.summary)}</td>'
        f'<td data-key="{len(entry.doubts)}" class="doubt">{notes}</td></tr>'
    )


def _unlike_noise(whole: pd.DataFrame) -> list[str]:
    """A warning for the channel whose noise differs most between the images, if it does so much."""
    rows = whole[whole["mse"] > 0]
    channel = rows["c"].fillna(0) if "c" in rows else np.zeros(len(rows))
    by_channel = [each.groupby("image")["sigma"].median() for _, each in rows.groupby(channel)]
    sigmas = max(by_channel, key=lambda each: each.max() / each.min(), default=None)
    if sigmas is None or sigmas.max() < _UNLIKE * sigmas.min():
        return []
    return [
        f"These images differ in noise, from {figure(sigmas.min())} in {sigmas.idxmin()} to "
        f"{figure(sigmas.max())} in {sigmas.idxmax()}. A noisier one loses more texture and more "
        "faint spots, so comparing those in the results would mislead. Measure the raw data."
    ]
