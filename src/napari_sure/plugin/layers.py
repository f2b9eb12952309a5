"""A napari layer in, a napari layer out."""

import inspect
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image, Layer

from ..cancel import watching
from ..engine.run import Run
from ..image.axes import relabelled
from ..image.names import axes_from_names
from ..image.source import Source
from ..methods import METHODS
from ..pipeline import Recipe, fit
from ..recipe.applying import source_for
from ..report.inspection import viewing_chunks
from ..result import Result
from .regions import pixels_for
from .sources import PLACE, SOURCE, full_data, layer_source, place_of

RESULT = "sure_result"  # in a layer's metadata, beside the public "sure" and "recipe"
_PLACE = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
LOOK = ("colormap", "blending", "contrast_limits", "gamma", "opacity", "interpolation2d")
_OF_APPLY = ("chunks", "dtype", "progress", "cancel")
_LARGEST_FLAT = 8192**2  # pixels in a slice that napari can show without a pyramid

# Not in the layers' metadata, which napari copies to layers that are no kin.
_parents: WeakKeyDictionary[Image, ref[Image]] = WeakKeyDictionary()


def adopt(parent: Image, child: Image) -> None:
    _parents[child] = ref(parent)


def made_from_layer(layer: Layer) -> Image | None:
    return _parents[layer]() if layer in _parents else None


def denoise_layer(
    layer: Image, method: Annotated[str, {"choices": list(METHODS)}] = "auto", **options: Any
) -> Image:
    """Denoise an image layer into a new one that overlays it. It is not added to any viewer.

    Parameters
    ----------
    layer
        A napari Image layer.
    method
        A name in `METHODS`.
    **options
        Those of `denoise`, or `recipe=` to apply one. The axes and the spacing are the layer's
        unless they are given. `mask=` and `noise_from=` may be layers.

    Returns
    -------
    napari.layers.Image
        Its metadata holds the table as "sure", and the "recipe". A lazy or multiscale layer gives a
        lazy one, whose table holds the slices computed so far.

    Examples
    --------
    >>> from napari.layers import Image
    >>> layer = Image(np.random.default_rng(0).normal(100, 5, (64, 64)), name="cells")
    >>> sure.denoise_layer(layer).name
    'cells denoised'
    """
    layer = getattr(layer, "__wrapped__", layer)  # napari hands plugins a proxy
    source = layer_source(layer, options.pop("axes", None), options.pop("spacing", None))
    options |= {name: pixels_for(v, layer) for name, v in options.items() if isinstance(v, Layer)}
    return result_layer(layer, denoise_source(source, method, **options))


def _hide_options(function: Callable[..., object]) -> None:
    """From magicgui, which would take them for one argument."""
    signature = inspect.signature(function)
    vars(function)["__signature__"] = signature.replace(
        parameters=list(signature.parameters.values())[:-1]
    )


_hide_options(denoise_layer)


def denoise_source(
    source: Source, method: str, recipe: Recipe | None = None, **options: Any
) -> Result[Recipe]:
    applying = {name: options.pop(name) for name in _OF_APPLY if name in options}
    if recipe is None:
        with watching(applying.get("cancel")):
            recipe = fit(source, method, **options)
        options = {"mask": options.get("mask")}
    source = suited(source, recipe)
    if not isinstance(source.store, np.ndarray):
        applying.setdefault("chunks", viewing_chunks(source, recipe))
    return recipe.apply(source, **applying, **options)


def suited(source: Source, recipe: Recipe) -> Source:
    """With the recipe's axes, where the layer says nothing that the recipe does not."""
    if set(source.axes) <= set("QYXS"):
        return relabelled(source, source_for(recipe, source.store).axes)
    return source_for(recipe, source)


def result_of(layer: Layer) -> Result[Recipe] | None:
    """napari copies metadata to projections and crops, for which a readout does not hold."""
    result = layer.metadata.get(RESULT) if isinstance(layer, Image) else None
    return result if result is not None and full_data(layer) is result.image else None


def metadata_of(result: Result[Recipe]) -> dict[str, object]:
    """What a layer's metadata holds of its result."""
    table = result.sure if result.is_finished else result.run.table()
    return {"recipe": result.recipe, "sure": table, RESULT: result}


def overlaying(layer: Image, data: object, **settings: object) -> Image:
    """A new layer in the place of `layer`."""
    return Image(
        data, **({name: getattr(layer, name) for name in _PLACE} | {"rgb": layer.rgb} | settings)
    )


def result_layer(layer: Image, result: Result[Recipe]) -> Image:
    data, lazy, source = result.image, not isinstance(result.image, np.ndarray), result.run.source
    pyramid = layer.multiscale and source.length("Y") * source.length("X") > _LARGEST_FLAT
    labels = layer.axis_labels
    named = axes_from_names(labels, source.shape, layer.rgb)
    if named != source.axes and (set(named) & set("TZC") or SOURCE in layer.metadata):
        labels = tuple(source.axes[: layer.ndim].lower())  # the user corrected them
    new = overlaying(
        layer,
        [data, *list(layer.data)[1:]] if pyramid else data,  # zoomed out, noise averages away
        multiscale=pyramid,
        name=f"{layer.name} denoised",
        axis_labels=labels,
        visible=not lazy,  # or napari would compute the first slice here and now
        metadata={SOURCE: replace(source, path=None)} | metadata_of(result),
        **{name: getattr(layer, name) for name in LOOK},
    )
    adopt(layer, new)
    new.metadata[PLACE] = place_of(new)
    new.contrast_limits_range = layer.contrast_limits_range
    if lazy:
        _keep_table_current(new.metadata, result.run)
        show_later(new)
    return new


def show_later(layer: Image) -> None:
    """Make a lazy layer visible, and leave its slicing to the viewer's threads."""
    # napari has no public way to show a layer without slicing it.
    with layer._block_refresh():  # noqa: SLF001
        layer.visible = True


def _keep_table_current(metadata: dict[str, object], run: Run) -> None:
    due = 0.0

    def update(done: float) -> None:
        nonlocal due
        if done == 1 or time.monotonic() > due:  # seldom enough to cost a tenth of the time
            started = time.monotonic()
            metadata["sure"] = run.table()
            due = time.monotonic() + 10 * (time.monotonic() - started) * (
                len(run.accumulator) > 100
            )

    run.follow(update)
