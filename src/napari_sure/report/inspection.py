"""Closer looks at a result: one window of it, what was removed, and where the error lies."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage

from ..caveats import Caveat, Kind
from ..engine.run import Run
from ..engine.run_options import RunOptions
from ..engine.sampling import Sampler
from ..image.aligned import ValidMask
from ..image.arrays import Array, Doubles
from ..image.layout import Layout
from ..image.source import Source
from ..image.windows import Chunks, Window, lengths
from ..noise.estimators.plot import measured
from ..noise.models import ChannelsNoise, Noise
from ..recipe.applying import run_of, source_for
from ..recipe.model import RecipeData
from ..risk.observation import Flaw

Curve = tuple[Doubles, Doubles, Doubles]  # intensity, measured variance, modelled variance
_ERROR_BLUR = 12  # pixels: one pixel's SURE is mostly sampling error
_LARGEST_TILE = 2048


def viewing_chunks(source: Source, recipe: RecipeData) -> Chunks:
    """The least that showing a slice must compute: that slice, or in a series its window."""
    if recipe.windows:
        return run_of(recipe, source, RunOptions()).chunks
    sides = {"Y": _LARGEST_TILE, "X": _LARGEST_TILE, "S": 4}
    return tuple(
        lengths(n, sides.get(axis, 1)) for axis, n in zip(source.axes, source.shape, strict=True)
    )


def denoise_window(
    recipe: RecipeData, source: Source, window: Window, mask: ValidMask | None = None
) -> tuple[Array, pd.DataFrame]:
    """The pixels that the whole result has in `window`, and the table for those pixels alone."""
    run = run_of(recipe, source_for(recipe, source), RunOptions(), mask)
    return run.part(window), run.table(partly=True)


def every_row(run: Run, table: pd.DataFrame) -> pd.DataFrame:
    """The table of a lazy result, with a row that says so for each slice not computed yet."""
    columns = run.layout.columns
    places = (
        np.indices([run.layout.shape[dim] for dim in columns]).reshape(len(columns), -1)
        if columns
        else ()
    )
    whole = table.reindex(range(run.slices)).assign(
        **dict(zip(columns.values(), places, strict=True))
    )
    return whole.assign(note=whole["note"].fillna(Caveat(Kind.NOT_COMPUTED).sentence()))


def variance_curves(source: Source, noise: Noise, mask: ValidMask | None = None) -> list[Curve]:
    sampler = Sampler(source.store, Layout.of(source), mask)
    sites, curves = sampler.sites((1, 256, 256), 2**19), []
    for n, model in enumerate(noise.channels if isinstance(noise, ChannelsNoise) else [noise]):
        if not model.is_silent and (found := measured(sampler.crops(sites, n), model)):
            curves.append((*found, model.variance(found[0])))
    return curves


def removed(run: Run, image: Array | da.Array) -> Array:
    """The input less its denoised `image`. It should show noise and nothing else."""
    if isinstance(image, np.ndarray):
        return np.asarray(run.source, np.float32) - image
    return run.source.data.rechunk(image.chunks).astype(np.float32) - image


def artifacts_removed(run: Run) -> Array:
    """The stripes, rings and ripples that were taken off the input."""
    corrected = replace(run.source, store=run.data)
    if run.in_memory:
        return np.asarray(run.source, np.float32) - np.asarray(corrected, np.float32)
    return run.source.data.rechunk(corrected.data.chunks).astype(np.float32) - corrected.data


def defects_in(run: Run, window: Window) -> Array:
    """The indices of the hot and dead pixels in a window, one to a row."""
    return np.argwhere(run.flaws().part(window) == Flaw.DEFECT) + np.array(
        [a.start for a in window]
    )


def error_map(run: Run) -> Array:
    """The local root-mean-square error, in the input's units."""
    source, job = run.source, replace(run.job, writes="errors")
    blur = [_ERROR_BLUR * (axis in "YX") for axis in source.axes]

    def smoothed(errors: NDArray[np.float32]) -> Array:
        return np.sqrt(np.maximum(ndimage.gaussian_filter(errors, blur, truncate=3), 0))

    if run.in_memory:
        return smoothed(Run(job, source, run.data, RunOptions()).compute())
    errors = Run(job, source, run.data, RunOptions(chunks=run.chunks)).lazy()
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
