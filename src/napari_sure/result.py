"""A denoised image, its table of errors and its recipe."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Generic

import numpy as np
import pandas as pd

from .cancel import watching
from .engine.run import Run
from .engine.run_options import Progress
from .image.arrays import Array, Sliceable, in_memory
from .image.description import Description
from .image.source import Source
from .image.windows import Window
from .io.formats import check_local
from .io.targets import Wanted
from .recipe.model import R
from .recipe.saving import Saving, save_pixels
from .regions.labels import LabelImage
from .regions.measuring import Measuring
from .regions.noise_map import noise_map_of
from .report.page import write_report


class Result(Generic[R]):
    """A denoised image with its errors, as `denoise` and `Recipe.apply` return it.

    What the manual does not list is there for the viewer, and is no part of the public interface.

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

    def __init__(
        self,
        recipe: R,
        run: Run,
        pixels: Sliceable | None = None,
        request: str = "",
        has_source: bool = True,
    ) -> None:
        """With no source, `run` is on the result's own pixels, and only lends its layout."""
        self.recipe, self.run, self.has_source = recipe, run, has_source
        self._pixels, self._request = pixels, request

    @classmethod
    def finished(
        cls, recipe: R, run: Run, pixels: Sliceable, table: pd.DataFrame, has_source: bool = True
    ) -> "Result[R]":
        result = Result(recipe, run, pixels, has_source=has_source)
        result.sure = table
        return result

    def __repr__(self) -> str:
        source, kind = (
            self.run.source,
            "in memory" if isinstance(self._pixels, np.ndarray) else "lazy",
        )
        return f"<Result of {self.recipe.method!r}: {source.axes} {source.shape}, {kind}>"

    @cached_property
    def image(self) -> Any:
        """The denoised image: a NumPy array, or for lazy input a dask array."""
        return self.run.lazy() if self._pixels is None else self._pixels

    @cached_property
    def sure(self) -> pd.DataFrame:
        """A row per slice, with the error that remains. For lazy input, reading it computes it."""
        return self.run.whole_table()

    @cached_property
    def noise_map(self) -> Any:
        """The noise's standard deviation at each pixel of the input, as a dask array.

        For MRI whose floor was removed, it is that of the real and imaginary parts.
        """
        return noise_map_of(self.run, self.image)

    def measure(self, labels: Source | Sliceable) -> pd.DataFrame:
        """The mean of the raw data in each region, with its standard error.

        Parameters
        ----------
        labels
            Integers, with zero for no region. They cover a plane, a volume or the whole image.

        Returns
        -------
        pandas.DataFrame
            A row for each label, in each frame and channel, and in each slice if the labels are a
            plane. `area` counts its sound pixels, `intensity_mean` is their mean in the raw data,
            `intensity_error` is that mean's standard error, and `denoised_mean` is the result's.

        Examples
        --------
        >>> result = sure.denoise(np.random.default_rng(0).normal(100, 5, (64, 64)))
        >>> table = result.measure(np.pad(np.ones((10, 10), int), 27))
        >>> table[["label", "area", "intensity_error"]].round(1).values.tolist()
        [[1.0, 100.0, 0.5]]
        """
        run = self.on_its_source()
        with watching(run.options.cancel):
            return Measuring(run, self._reader(), LabelImage.checked(labels, run.source)).table()

    @property
    def is_finished(self) -> bool:
        return self._pixels is not None

    def on_its_source(self) -> Run:
        if not self.has_source:
            raise ValueError(
                "This needs the raw image. Open that too, or give it to load as source=."
            )
        return self.run

    def _reader(self) -> Callable[[Window], Array]:
        """What gives a window of the image, and computes no more than that."""
        if self._pixels is None:
            return self.run.again(progress=None).part
        return partial(in_memory, self._pixels)

    def compute(self) -> "Result[R]":
        """The same result in memory: image and table in one pass."""
        if self._pixels is not None:
            pixels = np.asarray(self._pixels)
            return (
                self
                if pixels is self._pixels
                else self.finished(self.recipe, self.run, pixels, self.sure, self.has_source)
            )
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
        place, source = Path(path), self.on_its_source().source
        check_local(place)
        if place.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"Cannot write {place}: the name of a report must end in .html.")
        name = source.path.name if source.path else place.stem
        write_report(place, name, source, self.run.data, self._reader(), self.sure, self.recipe)

    def for_a_file(self, about: Description, progress: Progress | None) -> "Result[R]":
        """For the viewer: a lazy result in blocks that suit a file, as its layer now lies."""
        options = replace(self.run.options, chunks=None, progress=progress, cancel=None)
        run = Run(self.run.job, replace(self.run.source, about=about), self.run.data, options)
        if self._pixels is None:
            return Result(self.recipe, run)
        return self.finished(self.recipe, run, self._pixels, self.sure, self.has_source)
