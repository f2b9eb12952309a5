"""One self-contained HTML page for a result, and an index for a batch."""

import os
from collections.abc import Callable, Iterator, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
import pandas as pd

from ..image.arrays import Array, Sliceable
from ..image.meaning import Stain
from ..image.source import Source
from ..image.windows import Window
from ..io.atomic import replacing
from ..io.outputs import SIGNATURE
from ..recipe.model import RecipeData
from .figures import as_png, error_plot
from .sentences import (
    account,
    error_summary,
    figure,
    median_row,
    noise_summary,
    psnr_summary,
    readout_summary,
)
from .verdict import survival, verdict, warnings_in

_SIDE, _CHANNELS, _ROWS = 512, 6, 2000
_WIDEST = 50  # sigmas: in a wider range of grey levels the noise cannot be seen


class Entry(NamedTuple):
    """A line of the index: an image with its report and table, or why it has none."""

    name: str
    report: Path | None
    summary: str
    doubts: Sequence[str]


def write_report(
    path: Path,
    name: str,
    source: Source,
    corrected: Sliceable,
    denoised: Callable[[Window], Array],
    table: pd.DataFrame,
    recipe: RecipeData,
) -> None:
    """`corrected` is the source's array with the recipe's artifacts taken off."""
    size = " × ".join(map(str, source.shape))
    middle, warnings = median_row(table), warnings_in(table)
    parts = [_p(f"{source.axes} {size}. {readout_summary(table)}")]
    parts += (
        [] if middle is None else [f"<p><b>{escape(verdict(middle))}</b> {survival(middle)}</p>"]
    )
    parts += (_p(each, "doubt") for each in warnings)
    channels = list(table.groupby("c")) if "c" in table else [(0, table)]
    stains = (
        (Stain(),)
        if "S" in source.axes and len(channels) == 1
        else source.about.stains_for(len(channels))
    )
    shown = np.linspace(0, len(channels) - 1, min(len(channels), _CHANNELS)).round().astype(int)
    for n in shown:
        title = " ".join(filter(None, [f"Channel {n}" * (len(channels) > 1), stains[n].name]))
        parts += [
            f"<h2>{escape(title or 'Before and after')}</h2>",
            *_channel(source, corrected, denoised, channels[n][1], stains[n]),
        ]
    listed = f"first {_ROWS} rows" if len(table) > _ROWS else "every slice"
    parts += [
        "<h2>The noise</h2>",
        *map(_p, noise_summary(recipe)),
        "<h2>What was done</h2>",
        _p(account(recipe, table) + " The warnings above apply." * bool(warnings)),
        f"<details><summary>The table: {listed}</summary>",
        table.head(_ROWS).to_html(index=False, border=0, float_format=lambda x: figure(x, 4)),
        "</details><details><summary>The recipe</summary>",
        f"<pre>{escape(recipe.model_dump_json(indent=1))}</pre></details>",
    ]
    _write(path, name, parts)


def _window(values: Array, sigma: float, stain: Stain) -> tuple[float, float]:
    """The grey levels to show: the file's own, narrowed if the noise would not be seen in them."""
    if not values.size:
        return 0, 1
    low, high = stain.window or np.percentile(values, [0.1, 99.9])
    if high - low <= _WIDEST * sigma:
        return float(low), float(high)
    shown = values[(values > low + 0.1 * (high - low)) & (values < high)]  # not the background
    middle = np.median(shown if shown.size else values)
    low = np.clip(middle - _WIDEST * sigma / 2, low, high - _WIDEST * sigma)
    return float(low), float(low + _WIDEST * sigma)


def _channel(
    source: Source,
    corrected: Sliceable,
    denoised: Callable[[Window], Array],
    rows: pd.DataFrame,
    stain: Stain,
) -> Iterator[str]:
    if (row := median_row(rows)) is None:
        yield _p(rows["note"].iloc[0])
        return
    unnamed = (f"q{n}" for n in range(source.axes.count("Q")))
    names = [next(unnamed) if axis == "Q" else axis.lower() for axis in source.axes]
    window = tuple(_span(name, n, row) for name, n in zip(names, source.shape, strict=True))
    dims = [source.axes.index(axis) for axis in "YXS" if axis in source.axes]
    before, between, after = (
        np.moveaxis(np.asarray(block, float), dims, range(len(dims))).reshape(
            [block.shape[d] for d in dims]
        )
        for block in map(_shown, (source.store[window], corrected[window], denoised(window)))
    )
    if before.ndim == 3:
        before, between, after = (each[..., :3] for each in (before, between, after))
    counts = np.isfinite(after)
    if padding := source.about.values.padding:
        counts &= (before < padding[0]) | (before > padding[1])
    low, high = _window(after[counts], row["sigma"], stain)
    ends = (high, low) if source.about.values.inverted else (low, high)
    with np.errstate(invalid="ignore"):
        pictures = {
            "Before": as_png(before, *ends),
            "After, with the same contrast": as_png(after, *ends),
            "Removed: it should be all noise": as_png(
                between - after, -3 * row["sigma"], 3 * row["sigma"]
            ),
        }
        if corrected is not source.store:
            caption = "Artifacts that were removed first"
            pictures[caption] = as_png(before - between, -3 * row["sigma"], 3 * row["sigma"])
    yield '<div class="row">'
    for caption, url in pictures.items():
        picture = f'<img alt="{caption}" src="{url}">'
        yield f"<figure>{picture}<figcaption>{caption}</figcaption></figure>"
    words = [error_summary(row), psnr_summary(row)]
    words.insert(0, f"Grey levels from {figure(low)} to {figure(high)} are shown.")
    if max(map(source.length, "YX")) > _SIDE:
        words.insert(0, f"The middle {before.shape[0]} × {before.shape[1]} pixels are shown.")
    if place := ", ".join(f"{name} = {row[name]}" for name in names if name not in "yxsc"):
        words.insert(0, f"This is the median slice, {place}.")
    yield "</div>" + _p(" ".join(words))
    if len(rows := rows[rows["s"] == row["s"]] if "s" in rows else rows) > 1:
        yield error_plot(rows)
        yield (
            "<p><small>Typical error in grey levels. The band is the 90% interval, cut off where "
            "it leaves the plot, and a dot marks a doubtful slice.</small></p>"
        )


def _shown(block: Array) -> Array:
    return np.abs(pixels) if np.iscomplexobj(pixels := np.asarray(block)) else pixels


def _span(name: str, length: int, row: pd.Series) -> slice:
    if name not in "yxs":
        return slice(int(row[name]), int(row[name]) + 1)
    start = max((length - _SIDE) // 2, 0)
    return slice(start, min(start + _SIDE, length))


def write_index(path: Path, entries: Sequence[Entry]) -> None:
    """What failed comes first, then what is in doubt."""
    rows = []
    for each in sorted(entries, key=lambda each: (each.report is not None, not each.doubts)):
        name = escape(each.name)
        if each.report:
            link = quote(os.fsencode(Path(os.path.relpath(each.report, path.parent)).as_posix()))
            name = f'<a href="./{link}">{name}</a>'
        notes = "<br>".join(map(escape, each.doubts[:3]))
        rows.append(
            f'<tr><td>{name}</td><td>{escape(each.summary)}</td><td class="doubt">{notes}</td></tr>'
        )
    failed = sum(each.report is None for each in entries)
    doubtful = sum(bool(each.doubts) for each in entries) - failed
    summary = _p(f"Images: {len(entries)}. Failed: {failed}. Doubtful: {doubtful}.")
    head = '<tr><th width="22%">image</th><th>error</th><th>warnings</th></tr>'
    _write(path, "Denoised images", [summary, "<table>", head, *rows, "</table>"])


def _p(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def _write(path: Path, title: str, parts: Sequence[str]) -> None:
    style = files(__package__).joinpath("style.css").read_text("utf-8")
    head = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{SIGNATURE}'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body><h1>{escape(title)}</h1>"
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial:
        partial.write_text("\n".join([head, *parts, "</body></html>\n"]), "utf-8", "replace")
