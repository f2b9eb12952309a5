"""Choosing among recipes for one image, by SURE on the same few windows of it."""

import math
from collections.abc import Sequence
from typing import Any

from ..engine.run_options import RunOptions
from ..engine.tiles import AxisTiles
from ..image.aligned import ValidMask
from ..image.source import Source
from ..image.windows import Window
from ..progress import announce
from .applying import run_of
from .model import R

_WORTH_MORE_AXES = 0.03  # of the error
_SIDE, _SIDE_IN_VOLUMES, _SLICES, _WINDOWS = 128, 64, 4, 2


def least_risky(recipes: Sequence[R], source: Source, mask: ValidMask | None, corrected: Any) -> R:
    """The recipe with the lowest SURE. A later one must be clearly better than those before it."""
    has_volumes = any(each.over[1] == "Z" for each in recipes)
    plane = AxisTiles(longest=_SIDE_IN_VOLUMES if has_volumes else _SIDE, margin=8)
    slices = AxisTiles(longest=_SLICES, margin=4)
    best, to_beat = recipes[0], math.inf
    for n, recipe in enumerate(recipes if len(recipes) > 1 else ()):
        announce("Comparing those filters", 0.8 + 0.2 * n / len(recipes))
        # A series is filtered no further around these windows than it must be.
        tiles = recipe.windows and recipe.windows.but(plane=plane, slices=slices)
        run = run_of(recipe.but(windows=tiles), source, RunOptions(), mask, corrected)
        for window in _windows(source, plane, slices):
            run.part(window)
        # On the same pixels, the noise's own energy and its model's error cancel in plain SURE.
        if (risk := run.mean_sure()) < to_beat:
            best = recipe
            to_beat = risk - _WORTH_MORE_AXES * run.table(partly=True)["mse"].mean()
    return best


def _windows(source: Source, plane: AxisTiles, slices: AxisTiles) -> list[Window]:
    """The windows to compare on: whole tiles, apart along every axis that is long enough."""
    cuts = {"Y": plane, "X": plane, "C": slices.but(longest=2 * _SLICES)}
    sizes = [
        cuts.get(axis, slices).sizes(n)[0]
        for axis, n in zip(source.axes, source.shape, strict=True)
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
