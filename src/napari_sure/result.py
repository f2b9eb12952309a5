"""A denoised image, its table of errors and its recipe."""

import os
import warnings
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Generic

import pandas as pd

from .cancel import watching
from .engine.run import Run
from .engine.run_options import Progress
from .image.arrays import Array
from .image.description import Description
from .io.formats import check_local
from .io.targets import Wanted
from .recipe.model import R
from .recipe.saving import Saving, save_pixels
from .report.page import write_report


class Result(Generic[R]):
    """A denoised image with its errors, as `denoise` and `Recipe.apply` return it.

    `run` and `for_a_file` are there for the viewer, and are no part of the public interface.

    Attributes
    ----------
    image
        The denoised image.
    sure
        A pandas table with a row per slice: `mse` is the mean squared error that remains.
    recipe
        The noise model and the filters that were used.

    Examples
    --------
    >>> result = sure.denoise(np.random.default_rng(0).normal(100, 5, (3, 64, 64)), axes="TYX")
    >>> list(result.sure)[:3]
    ['t', 'sigma', 'mse']
    >>> result.save("clean.ome.tif")
    """

    def __init__(self, recipe: R, run: Run, pixels: Array | None = None, request: str = "") -> None:
        self.recipe, self.run, self._pixels, self._request = recipe, run, pixels, request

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

        The suffix picks the format: .tif, .ome.tif, .ome.zarr, .nii, .nii.gz, .mrc or .png. An
        interrupted run of the same work into OME-Zarr is taken up. With `resume`, an unfinished run
        of other work is refused and not discarded, and a finished one of this work is left alone.
        """
        run, options = self.run, self.run.options
        if self._pixels is not None:
            wanted = Wanted(run.source, options.dtype, run.streamed().chunks, options.as_stored)
            with watching(options.cancel):
                save_pixels(
                    Path(path), wanted, self._pixels, overwrite, (self.sure, self.recipe), resume
                )
            return
        saving = Saving(
            run.source, run.job.mask, options, type(self.recipe), lambda: self.recipe,
            self._request, tell=str if resume else lambda news: warnings.warn(news, stacklevel=5),
        )  # fmt: skip
        if saved := saving.into(Path(path), overwrite, resume):
            self.recipe, self.run = saved  # that run holds the whole table

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: before, after, what was removed, the readout, the
        noise and the recipe. For lazy input, this computes the table.
        """
        place, source = Path(path), self.run.source
        check_local(place)
        if place.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"Cannot write {place}: the name of a report must end in .html.")
        denoised = self.run.again().part if self._pixels is None else self._pixels.__getitem__
        name = source.path.name if source.path else place.stem
        write_report(place, name, source, self.run.data, denoised, self.sure, self.recipe)

    def for_a_file(self, about: Description, progress: Progress | None) -> "Result[R]":
        """For the viewer: a lazy result in blocks that suit a file, as its layer now lies."""
        options = replace(self.run.options, chunks=None, progress=progress, cancel=None)
        return Result(
            self.recipe,
            Run(self.run.job, replace(self.run.source, about=about), self.run.data, options),
        )
