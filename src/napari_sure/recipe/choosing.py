"""Choosing among recipes for one image, by SURE on the same few windows of it."""

import math
from collections.abc import Sequence

from ..engine.order import Order
from ..image.beside import Counted
from ..image.source import Source
from ..image.windows import Window
from .model import R
from .running import run_of

_WORTH_MORE_AXES = 0.03  # of the error
_SIDE, _SLICES, _WINDOWS = 128, 4, 2


def least_risky(recipes: Sequence[R], source: Source, mask: Counted | None) -> R:
    """A later one must be clearly better than those before it."""
    best, least = recipes[0], math.inf
    for recipe in recipes if len(recipes) > 1 else ():
        run = run_of(recipe, source, Order(), mask)
        for window in _windows(source):
            run.part(window)
        risk = float(run.table(partly=True)["mse"].mean())
        if risk < (1 - _WORTH_MORE_AXES) * least:
            best, least = recipe, risk
    return best


def _windows(source: Source) -> list[Window]:
    """Apart from each other along every axis that is long enough, and so never the same twice."""
    sides = {"Y": _SIDE, "X": _SIDE, "S": 4, "C": 2 * _SLICES}
    sizes = [
        min(sides.get(axis, _SLICES), n) for axis, n in zip(source.axes, source.shape, strict=True)
    ]
    starts = {
        tuple(
            int((k + 0.5) / _WINDOWS * (n // size)) * size
            for n, size in zip(source.shape, sizes, strict=True)
        )
        for k in range(_WINDOWS)
    }
    return [
        tuple(slice(a, a + size) for a, size in zip(start, sizes, strict=True))
        for start in sorted(starts)
    ]
