"""Pictures for a page: slices as PNG, and the readout as SVG."""

import base64
import math
from typing import Any

import imagecodecs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..image.arrays import Array
from ..image.description import Dimension
from ..image.units import symbol
from .sentences import axis_top, figure

_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _TOP = 720, 170, 52, 34, 10
_MOST_POINTS = 720


def as_png(plane: Array, low: float, high: float) -> str:
    """As a data URL."""
    shares = np.nan_to_num((plane - low) / (high - low or 1)).clip(0, 1)
    data = imagecodecs.png_encode(np.ascontiguousarray(np.rint(255 * shares), np.uint8))
    return "data:image/png;base64," + base64.b64encode(data).decode()


def error_plot(rows: pd.DataFrame) -> str:
    """The typical error of each slice before and after, with its interval and its doubts."""
    picks = np.unique(np.linspace(0, len(rows) - 1, _MOST_POINTS).round().astype(int))
    some = rows.iloc[picks]
    after, low, high = (np.sqrt(some[f"mse{n}"].to_numpy()) for n in ("", "_low", "_high"))
    top, floor = max(some["sigma"].max(), axis_top(after, high)) or 1.0, _HEIGHT - _BOTTOM
    high = np.minimum(high, top)
    x = _LEFT + (_WIDTH - _LEFT - 70) * picks / (len(rows) - 1)

    def y(values: ArrayLike) -> Any:
        return floor - (floor - _TOP) * np.asarray(values) / top

    def points(across: Array, values: ArrayLike) -> str:
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across, y(values), strict=True))

    def text(across: float, down: float, words: object, anchor: str) -> str:
        return f'<text x="{across:.0f}" y="{down:.0f}" text-anchor="{anchor}">{words}</text>'

    doubted = (some["note"] != "").to_numpy()
    parts = [
        f'<path class="axis" d="M{_LEFT} {_TOP}V{floor}H{x[-1]:.0f}"/>',
        f'<polygon class="band" points="{points(x, low)} {points(x[::-1], high[::-1])}"/>',
        f'<polyline class="before" points="{points(x, some["sigma"])}"/>',
        f'<polyline class="after" points="{points(x, after)}"/>',
        *(
            f'<circle cx="{a:.1f}" cy="{b:.1f}" r="3"/>'
            for a, b in zip(x[doubted], y(after[doubted]), strict=True)
        ),
        text(_LEFT - 6, _TOP + 5, figure(top, 2), "end"),
        text(_LEFT - 6, floor + 4, 0, "end"),
        text(x[0], floor + 16, 0, "middle"),
        text(x[-1], floor + 16, len(rows) - 1, "middle"),
        text((x[0] + x[-1]) / 2, floor + 24, "slice", "middle"),
        text(x[-1] + 6, y(some["sigma"].iloc[-1]) + 4, "before", "start"),
        text(x[-1] + 6, max(y(after[-1]) + 4, y(some["sigma"].iloc[-1]) + 18), "after", "start"),
    ]
    label = 'role="img" aria-label="Typical error per slice"'
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" {label}>{"".join(parts)}</svg>'


def scale_bar(x: Dimension, pixels: int) -> str:
    """For a picture of so many pixels across. Empty if their size is not known."""
    if not (x.step and x.unit):
        return ""
    most = x.step * pixels / 4
    power = 10 ** math.floor(math.log10(most))
    length = max(n * power for n in (1, 2, 5) if n * power <= most * 1.001)
    style, words = f"width: {25 * length / most:.2f}%", f"{figure(length)} {symbol(x.unit)}"
    return f'<div class="scale" style="{style}">{words}</div>'
