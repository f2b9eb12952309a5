"""The public functions: fit a recipe on a sample, then apply it block by block."""

import os
import threading
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Self

from .artifacts.finding import RequestedKinds
from .cancel import watching
from .engine.run import Run
from .engine.run_options import Progress, RunOptions
from .fitting import described_image, fitted_recipe
from .image.aligned import mask_for
from .image.arrays import Array, Sliceable
from .image.axes import as_source
from .image.polar import with_phase
from .image.source import Source
from .noise.models import ChannelsNoise, Noise
from .recipe.applying import run_of, source_for
from .recipe.model import RecipeData
from .recipe.origin import request_of
from .recipe.storage import read_recipe, write_recipe
from .result import Result
from .tuning.arguments import (
    checked_defects,
)

ImageLike = Source | Sliceable
PhaseUnit = str | tuple[float, float] | None


class Recipe(RecipeData):
    """How to denoise: the noise model and the fitted filters.

    `fit` makes one. It is kept as JSON, and applied to the same image or to others like it.

    Examples
    --------
    >>> first, second = np.random.default_rng(0).normal(100, 5, (2, 64, 64))
    >>> sure.fit(first).save("recipe.json")
    >>> sure.Recipe.load("recipe.json").apply(second).image.shape
    (64, 64)
    """

    def apply(
        self,
        image: ImageLike,
        *,
        mask: ImageLike | None = None,
        phase: ImageLike | None = None,
        phase_unit: PhaseUnit = None,
        defects: str | None = None,
        chunks: object = None,
        dtype: str = "float32",
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
    ) -> "Result[Recipe]":
        """Denoise `image` with this recipe, and estimate the error that remains.

        An array in memory is denoised now, and any other lazily.

        Parameters
        ----------
        image
            It has the recipe's axes unless it names its own, and as many channels.
        mask, phase, phase_unit
            As in `fit`. A recipe keeps none of them.
        defects
            As in `fit`, if other than the recipe says.
        chunks
            The block shape, as in dask. It does not change the result.
        dtype
            "float32", or "same" to round and clip to the input's type.
        progress
            Called with the fraction done, perhaps from another thread.
        cancel
            Once this event is set, the work stops and raises `Cancelled`.

        Returns
        -------
        Result
            The denoised image, its table of errors and this recipe.
        """
        source = with_phase(source_for(self, image), phase, phase_unit)
        recipe = self if defects is None else self.but(defects=checked_defects(defects))
        options = RunOptions.checked(source, dtype, chunks, progress, cancel)
        return _result(recipe, run_of(recipe, source, options, mask_for(mask, source)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON."""
        write_recipe(self, Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a recipe that this or an earlier version saved."""
        return read_recipe(cls, Path(path))


def denoise(
    image: ImageLike,
    method: str = "auto",
    *,
    axes: str | None = None,
    over: str | None = None,
    spacing: Sequence[float] | None = None,
    noise: float | str | Noise | Array | None = None,
    noise_from: ImageLike | None = None,
    mask: ImageLike | None = None,
    phase: ImageLike | None = None,
    phase_unit: PhaseUnit = None,
    defects: str = "keep",
    artifacts: str | Collection[str] = "keep",
    chunks: object = None,
    dtype: str = "float32",
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    **parameters: object,
) -> Result[Recipe]:
    """Denoise `image`, and estimate for each slice the error that remains.

    With nothing else given, the noise is measured and the filter is tuned on the image itself. This
    is `fit` followed by `Recipe.apply`.

    Parameters
    ----------
    image, method, axes, over, spacing, noise, noise_from, mask, phase, phase_unit
        What to do, as in `fit`. So are `defects`, `artifacts` and the method's parameters.
    chunks, dtype, progress, cancel
        How to run it, as in `Recipe.apply`.

    Returns
    -------
    Result
        Its `image` is denoised, `sure` is a table with the error of each slice, and `recipe` holds
        what was done. An array in memory is denoised now, and any other lazily.

    Examples
    --------
    >>> clean = np.outer(np.hanning(128), np.hanning(128)) * 100
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> result = sure.denoise(noisy)
    >>> bool(np.std(result.image - clean) < 2), round(result.sure["sigma"][0])
    (True, 10)
    """
    source = with_phase(as_source(image, axes, spacing), phase, phase_unit)
    options, valid = (
        RunOptions.checked(source, dtype, chunks, progress, cancel),
        mask_for(mask, source),
    )
    with watching(cancel):
        recipe, corrected = fitted_recipe(
            Recipe, source, valid, method, over, noise, noise_from, defects, artifacts, parameters
        )
    request = request_of(method, over, noise, defects, artifacts, noise_from, **parameters)
    return _result(recipe, run_of(recipe, source, options, valid, corrected), request)


def fit(
    image: ImageLike,
    method: str = "auto",
    *,
    axes: str | None = None,
    over: str | None = None,
    spacing: Sequence[float] | None = None,
    noise: float | str | Noise | Array | None = None,
    noise_from: ImageLike | None = None,
    mask: ImageLike | None = None,
    phase: ImageLike | None = None,
    phase_unit: PhaseUnit = None,
    defects: str = "keep",
    artifacts: str | Collection[str] = "keep",
    **parameters: object,
) -> Recipe:
    """Decide how to denoise `image`, from a sample of bounded size.

    Parameters
    ----------
    image
        A NumPy, dask, zarr, xarray or HDF5 array, or what `read` returns. It is never modified.
    method
        A name in `METHODS`.
    axes
        A letter per dimension: T, Z, Y, X, C (channels), S (RGB or RGBA) or Q (anything else).
    over
        What the filter averages across: "YX" or "ZYX", either after the T, Q or C of a series that
        shares one scene, "QQYX" for a scan with two unnamed axes, or "auto" to let SURE choose.
        Default: "ZYX" if there is a Z.
    spacing
        The voxel size per dimension. Widths and radii are in pixels of the finest axis.
    noise
        None to estimate it; a standard deviation, or an array of them that broadcasts against the
        image; "gaussian", "poisson-gaussian", "curved", "correlated" or "rician" to estimate within
        that family; or a noise model.
    noise_from
        What settles the noise where the image alone cannot. A boolean array marks places that hold
        only noise on a smooth background. Any other array is a second shot of the same scene.
    mask
        True where pixels count. It broadcasts against the image, and may be lazy. The other pixels
        are returned as they are, and enter no filter or statistic.
    phase
        The phase of which `image` is the magnitude, in radians or in a scanner's range of integers.
        The result is then complex, as it is for a complex `image`.
    phase_unit
        "rad", "mrad", "deg", or the two values that mean -π and π. Default: what the phase's file
        says, or else what its values prove.
    defects
        Hot and dead pixels never affect their neighbours. They "keep" their values, or with
        "repair" take the result's. Repair also mends dashes, dead lines and the hits of rays.
    artifacts
        "keep" leaves stripes, rings and ripples, with a note. "remove" takes off those that the
        image shows evidence of. "stripes", "rings" or "ripples", or a list of them, takes that kind
        off in any case.
    **parameters
        The method's own. SURE chooses each one that is left out.

    Returns
    -------
    Recipe
        The noise model and the fitted filters. No pixel has been denoised yet.

    Examples
    --------
    >>> stack = np.random.default_rng(0).normal(100, 5, (4, 64, 64))
    >>> recipe = sure.fit(stack, "nlm", axes="TYX", patch_radius=1)
    >>> recipe.over, recipe.parameters[0]["patch_radius"]
    ('YX', 1)
    """
    source = with_phase(as_source(image, axes, spacing), phase, phase_unit)
    valid = mask_for(mask, source)
    return fitted_recipe(
        Recipe, source, valid, method, over, noise, noise_from, defects, artifacts, parameters
    )[0]


def _result(recipe: Recipe, run: Run, request: str = "") -> Result[Recipe]:
    result = Result(recipe, run, request=request)
    return result.compute() if run.in_memory else result


def estimate_noise(
    image: ImageLike,
    *,
    axes: str | None = None,
    model: str | None = None,
    mask: ImageLike | None = None,
    noise_from: ImageLike | None = None,
) -> Noise:
    """Estimate an image's noise, as `fit` would.

    Parameters
    ----------
    image, axes, mask, noise_from
        As in `fit`.
    model
        The family to estimate within: "gaussian", "poisson-gaussian", "curved", "correlated" or
        "rician". By default, whichever of the first four fits best.

    Returns
    -------
    Noise
        A noise model, or for several channels one that holds a model for each. Print it to read it,
        or pass it to `denoise` as `noise=`.

    Examples
    --------
    >>> noise = sure.estimate_noise(np.random.default_rng(0).normal(100, 5, (128, 128)))
    >>> noise.family, round(noise.sigma)
    ('gaussian', 5)
    """
    if model is not None and not isinstance(model, str):
        raise TypeError(f"model={model!r} must be None or the name of a family of noise.")
    source = as_source(image, axes)
    channels, *_ = described_image(
        source, mask_for(mask, source), model, noise_from, RequestedKinds(), "keep"
    )
    models = tuple(channel.noise for channel in channels)
    return models[0] if len(models) == 1 else ChannelsNoise(channels=models)
