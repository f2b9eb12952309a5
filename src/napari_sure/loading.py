"""A saved result, back with its table and its recipe."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from .engine.run import Run
from .engine.run_options import RunOptions
from .engine.sampling import Sampler
from .engine.table import CAVEATS, UNIT
from .image.aligned import mask_for
from .image.arrays import Sliceable
from .image.description import Dimension
from .image.layout import Layout
from .image.polar import with_phase
from .image.source import Source
from .io.outputs import Files, files_for, unsound
from .io.reading import read
from .io.tables import read_table
from .pipeline import ImageLike, Recipe
from .recipe.applying import run_of, source_for
from .recipe.origin import made_from
from .result import Result

_CHECKED = 2**28  # bytes: a larger image is not read through to see whether it was changed
_FURTHEST = 4  # sigmas: nine in ten of a result's pixels lie closer than that to its source


def load(
    path: str | os.PathLike[str],
    source: ImageLike | str | os.PathLike[str] | None = None,
    *,
    mask: ImageLike | None = None,
) -> Result[Recipe]:
    """Open a result that was saved, with its table and recipe. Its image is read when it is needed.

    Parameters
    ----------
    path
        The denoised image.
    source
        The image that was denoised, or its file. With it the result can `measure` and `report`.
    mask
        As it was given then. A recipe does not keep it.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 5, (64, 64))
    >>> sure.denoise(noisy).save("clean.tif")
    >>> len(sure.load("clean.tif", noisy).measure(noisy > 100))
    1
    """
    saved, files = read(path), files_for(Path(path))
    recipe, table = account_of(files, saved)
    if recipe.phase and saved.dtype.kind != "c":
        saved = with_phase(saved, read(files["phase"]), "rad")
    if source is None:
        saved = as_tabled(saved, recipe, table)
        return without_source(recipe, saved, saved.data, table)
    given = source_for(recipe, read(source) if isinstance(source, str | os.PathLike) else source)
    if math.prod(given.shape) != math.prod(saved.shape):
        raise ValueError(f"source= has shape {given.shape}, and {path} has {saved.shape}.")
    run = run_of(recipe, given, RunOptions(), mask_for(mask, given))
    if not is_made_from(pixels := arranged(saved, given.axes, given.shape).data, run, table):
        raise ValueError(f"{path} was not made from source=: they differ by more than noise.")
    return Result.finished(recipe, run, pixels, table)


def account_of(files: Files, image: Source) -> tuple[Recipe, pd.DataFrame]:
    """The recipe and the table that lie beside an image."""
    for each in (files["recipe"], files["table"]):
        if not each.is_file():
            raise FileNotFoundError(f"{files['image']} is no saved result: {each} is missing.")
    if math.prod(image.shape) * image.dtype.itemsize < _CHECKED and files["image"] in unsound(
        files
    ):
        raise ValueError(f"{files['image']} has changed since it was saved, so its table is stale.")
    return read_account(files)


def read_account(files: Files) -> tuple[Recipe, pd.DataFrame]:
    recipe, table, notes = (
        Recipe.load(files["recipe"]),
        read_table(files["table"]),
        made_from(files["recipe"]),
    )
    table.attrs = {name: notes[name] for name in (CAVEATS, UNIT) if name in notes}
    return recipe, table


def as_tabled(saved: Source, recipe: Recipe, table: pd.DataFrame) -> Source:
    """With the axes that the table has, which a format may have renamed or moved."""
    names = list(table.columns[: table.columns.get_loc("sigma")])
    own, axes = "".join(name[0].upper() for name in names), recipe.axes
    if own != axes.replace("Y", "").replace("X", ""):  # it was applied to another kind of stack
        axes = own.replace("S", "") + "YX" + "S" * ("S" in own)
    lengths = iter(table[names].max() + 1)
    return arranged(saved, axes, [saved.length(a) if a in "YX" else next(lengths) for a in axes])


def arranged(saved: Source, axes: str, shape: Sequence[int]) -> Source:
    """A file's image with the axes and the shape that it had before it was saved."""
    free, found = list(range(len(saved.axes))), dict[int, int]()
    for is_strict in (True, False):
        for dim, (axis, n) in enumerate(zip(axes, shape, strict=True)):
            fitting = [
                d for d in free if saved.shape[d] == n and (saved.axes[d] == axis or not is_strict)
            ]
            if dim not in found and fitting:
                free.remove(found.setdefault(dim, fitting[0]))
    if any(saved.shape[dim] > 1 for dim in free) or math.prod(shape) != math.prod(saved.shape):
        raise ValueError(f"{saved.path} has shape {saved.shape}, and should have {tuple(shape)}.")
    order = [found[dim] for dim in sorted(found)]
    if order == list(range(len(saved.axes))) and len(order) == len(axes):
        return replace(saved, about=saved.about.relabelled(axes))
    own = saved.about.dimensions
    dimensions = tuple(
        own[found[dim]] if dim in found else Dimension(a) for dim, a in enumerate(axes)
    )
    about = replace(saved.about, dimensions=dimensions).with_native(coarser=()).relabelled(axes)
    return replace(saved, store=saved.data.transpose([*free, *order]).reshape(shape), about=about)


def without_source(
    recipe: Recipe, saved: Source, pixels: Sliceable, table: pd.DataFrame
) -> Result[Recipe]:
    plain = recipe.but(corrections=(), phase=recipe.phase if saved.dtype.kind == "c" else None)
    return Result.finished(recipe, run_of(plain, saved, RunOptions()), pixels, table, False)


def is_made_from(pixels: Sliceable, run: Run, table: pd.DataFrame) -> bool:
    """Whether the middle of a result differs from that of the run's input by no more than noise."""
    layout = Layout.of(run.source)
    site = Sampler(pixels, layout).middle(1, 256)
    after, before = (Sampler(each, layout).read([site], 0) for each in (pixels, run.data))
    change = np.abs(after.astype(complex) - before)
    change = change[np.isfinite(change)]
    return not change.size or np.quantile(change, 0.9) <= _FURTHEST * table["sigma"].max() + 0.5 * (
        after.dtype.kind in "ui"
    )
