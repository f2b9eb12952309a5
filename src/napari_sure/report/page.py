"""One self-contained HTML page for a result."""

from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd

from ..image.arrays import Array, Sliceable
from ..image.meaning import Stain
from ..image.source import Source
from ..image.windows import Window
from ..recipe.model import RecipeData
from .figures import as_png, error_plot, scale_bar
from .html import paragraph_of, write_page
from .sentences import (
    account,
    error_summary,
    figure,
    median_row,
    noise_summary,
    psnr_summary,
    readout_summary,
)
from .verdict import survival, unit_of, verdict, warnings_in

_SIDE, _CHANNELS, _ROWS = 512, 6, 2000
_THUMBNAIL = 128  # pixels: a crop, since shrinking would hide the noise
_WIDEST = 50  # sigmas: in a wider range of grey levels the noise cannot be seen


def write_report(
    path: Path,
    name: str,
    source: Source,
    corrected: Sliceable,
    denoised: Callable[[Window], Array],
    table: pd.DataFrame,
    recipe: RecipeData,
) -> list[str]:
    """`corrected` is the source with its artifacts taken off. Returns two thumbnails."""
    thumbnails: list[str] = []
    size = " × ".join(map(str, source.shape))
    middle, warnings = median_row(table), warnings_in(table)
    parts = [paragraph_of(f"{source.axes} {size}. {readout_summary(table)}")]
    parts += (
        []
        if middle is None
        else [f"<p><b>{escape(verdict(middle))}</b> {escape(survival(middle))}</p>"]
    )
    parts += (paragraph_of(each, "doubt") for each in warnings)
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
            *_channel(source, corrected, denoised, channels[n][1], stains[n], thumbnails),
        ]
    listed = f"first {_ROWS} rows" if len(table) > _ROWS else "every slice"
    parts += [
        "<h2>The noise</h2>",
        *map(paragraph_of, noise_summary(recipe)),
        "<h2>What was done</h2>",
        paragraph_of(account(recipe, table) + " The warnings above apply." * bool(warnings)),
        f"<details><summary>The table: {listed}</summary>",
        table.head(_ROWS).to_html(index=False, border=0, float_format=lambda x: figure(x, 4)),
        "</details><details><summary>The recipe</summary>",
        f"<pre>{escape(recipe.model_dump_json(indent=1))}</pre></details>",
    ]
    write_page(path, name, parts)
    return thumbnails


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
    thumbnails: list[str],
) -> Iterator[str]:
    """Its part of the page. It fills `thumbnails` if they are still empty."""
    if (row := median_row(rows)) is None:
        yield paragraph_of(rows["note"].iloc[0])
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
        top, left = (max(n - _THUMBNAIL, 0) // 2 for n in before.shape[:2])
        middle = np.s_[top : top + _THUMBNAIL, left : left + _THUMBNAIL]
        thumbnails += (
            [] if thumbnails else [as_png(each[middle], *ends) for each in (before, after)]
        )
        if corrected is not source.store:
            caption = "Artifacts that were removed first"
            pictures[caption] = as_png(before - between, -3 * row["sigma"], 3 * row["sigma"])
    bar = scale_bar(source.about["X"], before.shape[1])
    yield '<div class="row">'
    for caption, url in pictures.items():
        picture = f'<img alt="{caption}" src="{url}">'
        yield f"<figure>{picture}{bar}<figcaption>{caption}</figcaption></figure>"
    words = [error_summary(row), psnr_summary(row)]
    words.insert(0, f"Values from {figure(low)} to {figure(high)} are shown.")
    if max(map(source.length, "YX")) > _SIDE:
        words.insert(0, f"The middle {before.shape[0]} × {before.shape[1]} pixels are shown.")
    if place := ", ".join(f"{name} = {row[name]}" for name in names if name not in "yxsc"):
        words.insert(0, f"This is the median slice, {place}.")
    yield "</div>" + paragraph_of(" ".join(words))
    if len(rows := rows[rows["s"] == row["s"]] if "s" in rows else rows) > 1:
        yield error_plot(rows)
        yield (
            f"<p><small>Typical error in {escape(unit_of(rows))}. The band is the 90% interval, "
            "cut off where it leaves the plot, and a dot marks a doubtful slice.</small></p>"
        )


def _shown(block: Array) -> Array:
    return np.abs(pixels) if np.iscomplexobj(pixels := np.asarray(block)) else pixels


def _span(name: str, length: int, row: pd.Series) -> slice:
    if name not in "yxs":
        return slice(int(row[name]), int(row[name]) + 1)
    start = max((length - _SIDE) // 2, 0)
    return slice(start, min(start + _SIDE, length))
