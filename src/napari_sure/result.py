"""A denoised image, its table of errors and its recipe."""

import os
import threading
from functools import cached_property
from pathlib import Path
from typing import Any, Generic

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .engine.order import Progress
from .engine.run import Run
from .engine.threads import in_parallel
from .io.formats import format_of
from .io.writing import check_output, companions, copy_into, identity, write_table, writing
from .recipe.model import R, RecipeData
from .recipe.storage import write_recipe


class Result(Generic[R]):
    """What `denoise` and `Recipe.apply` return.

    `run` is there for the viewer and the reports, and is no part of the public interface.
    """

    def __init__(self, recipe: R, run: Run, pixels: NDArray[Any] | None = None) -> None:
        self.recipe, self.run, self._pixels = recipe, run, pixels

    def __repr__(self) -> str:
        source, kind = self.run.source, "lazy" if self._pixels is None else "in memory"
        return f"<Result of {self.recipe.method!r}: {source.axes} {source.shape}, {kind}>"

    @cached_property
    def image(self) -> Any:
        """The denoised image: a NumPy array, or for lazy input a dask array."""
        return self.run.lazy() if self._pixels is None else self._pixels

    @cached_property
    def sure(self) -> pd.DataFrame:
        """A row per slice, with the error that remains. For lazy input, reading it computes it."""
        return self.run.whole_table()

    def compute(self) -> "Result[R]":
        """The same result in memory: image and table in one pass."""
        if self._pixels is not None:
            return self
        run = self.run.again()
        return Result(self.recipe, run, run.compute())

    def save(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, resume: bool = False
    ) -> None:
        """Write the image block by block, with the table as CSV and the recipe as JSON beside it.

        The suffix picks the format: .tif, .ome.tif, .ome.zarr, .nii, .nii.gz or .mrc. `resume` goes
        on with an interrupted run into OME-Zarr, if the input and the recipe are the same.
        """
        path, source = Path(path), self.run.source
        check_output(path, source, overwrite, resume)
        run, stamp = self.run.streamed(), ""
        if format_of(path) == "ome_zarr" and self._pixels is None:
            recipe, mask = self.recipe.model_dump_json(), run.job.mask
            stamp = identity(source, recipe, run.order.dtype, run.chunks, mask and mask.identity)
        with writing(
            path, source, run.order.dtype, run.chunks, in_parallel, stamp, resume
        ) as target:
            if self._pixels is None:
                run.complete(target)
                self.run = run  # its ledger holds the whole table
            else:
                copy_into(target, self._pixels, run.chunks)
            write_companions(path, self.sure, self.recipe)


def write_companions(path: Path, table: pd.DataFrame, recipe: RecipeData) -> None:
    table_path, recipe_path = companions(path)
    write_table(table_path, table)
    write_recipe(recipe, recipe_path)


def for_a_file(
    result: Result[R], progress: Progress | None = None, cancel: threading.Event | None = None
) -> Result[R]:
    """The same result in blocks that suit a file, whatever a viewer has made of it."""
    if isinstance(result.image, np.ndarray):
        return result
    return Result(result.recipe, result.run.again(chunks=None, progress=progress, cancel=cancel))
