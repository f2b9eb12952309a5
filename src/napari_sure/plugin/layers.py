"""A napari layer in, a napari layer out."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image

from ..engine.run import Run
from ..image.axes import as_source
from ..image.names import axes_from_names
from ..image.source import Source
from ..image.units import unit_name
from ..pipeline import Recipe, denoise
from ..report.inspection import viewing_chunks
from ..result import Result

# In a layer's metadata, beside the public "sure" and "recipe".
SOURCE, RESULT = "sure_source", "sure_result"
_PLACE = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_LOOK = ("colormap", "blending", "contrast_limits", "gamma", "opacity", "interpolation2d")
_LARGEST_FLAT = 8192**2  # pixels in a slice that napari can show without a pyramid


def denoise_layer(layer: Image, method: str = "auto", **options: Any) -> Image:
    """Denoise an image layer into a new one that overlays it. It is not added to any viewer.

    `options` are those of `denoise`, with the axes and the spacing taken from the layer unless they
    are given; or `recipe=`, to apply one. The new layer's metadata holds "sure" and "recipe".
    A lazy or multiscale layer gives a lazy one, whose table holds the slices computed so far.
    """
    source = layer_source(layer, options.pop("axes", None), options.pop("spacing", None))
    return result_layer(layer, denoise_source(source, method, **options))


def layer_source(
    layer: Image, axes: str | None = None, spacing: Sequence[float] | None = None
) -> Source:
    """The layer's pixels at full resolution, with its axes and voxel size."""
    if not isinstance(layer, Image):
        raise TypeError(f"layer must be a napari image layer, not {type(layer).__name__}.")
    data = layer.data[0] if layer.multiscale else layer.data
    source = replace(as_source(data), spacing=(*np.abs(layer.scale).tolist(), *[1.0] * layer.rgb))
    source = replace(source, units=(*map(unit_name, layer.units), *[""] * layer.rgb))
    if layer.multiscale and isinstance(data, np.ndarray):
        source = replace(source, store=da.from_array(data, name=False))
    known = layer.metadata.get(SOURCE)
    if isinstance(known, Source) and known.shape == source.shape:
        source = replace(source, axes=known.axes, path=known.path, header=known.header)
        if data is vars(known).get("data"):  # still the file's pixels, which read best directly
            source = replace(source, store=known.store)
    else:
        labels = getattr(data, "dims", None) or layer.axis_labels
        source = replace(
            source, axes=axes_from_names(labels[: layer.ndim], source.shape, layer.rgb)
        )
    return as_source(source, axes, spacing)


def denoise_source(
    source: Source, method: str, recipe: Recipe | None = None, **options: Any
) -> Result[Recipe]:
    if not isinstance(source.store, np.ndarray):
        options.setdefault("chunks", viewing_chunks(source))
    if recipe is None:
        return denoise(source, method, **options)
    if set(source.axes) <= set("QYXS"):  # the layer says nothing that the recipe does not
        return recipe.apply(source.store, **options)
    return recipe.apply(source, **options)


def overlaying(layer: Image, data: Any, **settings: Any) -> Image:
    """A new layer in the place of `layer`."""
    return Image(
        data, **({name: getattr(layer, name) for name in _PLACE} | {"rgb": layer.rgb} | settings)
    )


def result_layer(layer: Image, result: Result[Recipe]) -> Image:
    data, lazy = result.image, not isinstance(result.image, np.ndarray)
    plane = math.prod(
        n for axis, n in zip(result.run.source.axes, data.shape, strict=True) if axis in "YX"
    )
    pyramid = layer.multiscale and plane > _LARGEST_FLAT
    new = overlaying(
        layer,
        [data, *list(layer.data)[1:]] if pyramid else data,  # zoomed out, noise averages away
        multiscale=pyramid,
        name=f"{layer.name} denoised",
        visible=not lazy,  # or napari would compute the first slice here and now
        metadata={
            "recipe": result.recipe,
            RESULT: result,
            SOURCE: replace(result.run.source, path=None),
        },
        **{name: getattr(layer, name) for name in _LOOK},
    )
    new.contrast_limits_range = layer.contrast_limits_range
    new.metadata["sure"] = result.run.table() if lazy else result.sure
    if lazy:
        _keep_table_current(new.metadata, result.run)
        # napari has no public way to show a layer without slicing it.
        with new._block_refresh():  # noqa: SLF001
            new.visible = True
    return new


def _keep_table_current(metadata: dict[str, Any], run: Run) -> None:
    due = 0.0

    def update(done: float) -> None:
        nonlocal due
        if done == 1 or time.monotonic() > due:  # seldom enough to cost a tenth of the time
            started = time.monotonic()
            metadata["sure"] = run.table()
            due = time.monotonic() + 10 * (time.monotonic() - started) * (len(run.ledger) > 100)

    run.follow(update)
