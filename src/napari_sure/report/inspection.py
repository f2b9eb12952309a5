"""Closer looks at a result: one window of it, what was removed, and where the error lies."""

import threading
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage

from ..engine.order import Order
from ..engine.run import Run
from ..image.source import Source
from ..image.windows import Chunks, Window, lengths
from ..recipe.model import RecipeData
from ..recipe.running import run_of, source_for
from ..result import Result

_ERROR_BLUR = 12  # pixels: one pixel's SURE is mostly chance
_LARGEST_TILE = 2048


def viewing_chunks(source: Source) -> Chunks:
    """One slice to a block, so that showing it computes nothing else."""
    sides = {"Y": _LARGEST_TILE, "X": _LARGEST_TILE, "S": 4}
    return tuple(
        lengths(n, sides.get(axis, 1)) for axis, n in zip(source.axes, source.shape, strict=True)
    )


def denoise_window(
    recipe: RecipeData, source: Source, window: Window, cancel: threading.Event | None = None
) -> tuple[NDArray[Any], pd.DataFrame]:
    """The pixels that the whole result has in `window`, and the table for those pixels alone."""
    run = run_of(recipe, source_for(recipe, source), Order(cancel=cancel))
    return run.part(window), run.table(partly=True)


def removed(result: Result[Any]) -> Any:
    """The input less the result. It should show noise and nothing else."""
    given = result.run.source.store
    if not isinstance(result.image, np.ndarray):
        given = result.run.source.data.rechunk(result.image.chunks)
    return (
        np.asarray(given, np.float32) - result.image
        if isinstance(given, np.ndarray)
        else given.astype(np.float32) - result.image
    )


def error_map(result: Result[Any], cancel: threading.Event | None = None) -> Any:
    """The local root-mean-square error, in the input's units."""
    source, job = result.run.source, replace(result.run.job, errors=True)
    blur = [_ERROR_BLUR * (axis in "YX") for axis in source.axes]

    def smoothed(errors: NDArray[np.float32]) -> Any:
        return np.sqrt(np.maximum(ndimage.gaussian_filter(errors, blur, truncate=3), 0))

    if isinstance(result.image, np.ndarray):
        return smoothed(Run(job, source, Order(cancel=cancel)).compute())
    errors = Run(job, source, Order(chunks=viewing_chunks(source))).lazy()
    depth = tuple(
        3 * sigma * (count > 1) for sigma, count in zip(blur, errors.numblocks, strict=True)
    )
    return da.map_overlap(
        smoothed,
        errors,
        depth=depth,
        boundary="none",
        meta=np.empty((0,) * errors.ndim, np.float32),
    )
