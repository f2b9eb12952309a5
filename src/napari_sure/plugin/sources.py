"""A layer as it is now, described as any other image is."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image

from ..image.axes import as_source, relabelled
from ..image.description import Description, Dimension
from ..image.meaning import Stain
from ..image.names import axes_from_names
from ..image.source import Source
from ..io.formats import NPY, PNG, format_of
from ..io.reading import scenes_of

# In a layer's metadata: its description, and how the layer lay when that was true of it.
SOURCE, PLACE = "sure_source", "sure_place"


def full_data(layer: Image) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def place_of(layer: Image) -> tuple[object, ...]:
    return (*layer.scale.tolist(), *layer.translate.tolist(), *map(str, layer.units))


def layer_source(
    layer: Image, axes: str | None = None, spacing: Sequence[float] | None = None
) -> Source:
    """The layer's pixels at full resolution, with its axes, voxel size and position."""
    if not isinstance(layer, Image):
        raise TypeError(f"layer must be a napari image layer, not {type(layer).__name__}.")
    data = full_data(layer)
    source = as_source(data)
    if layer.multiscale and isinstance(data, np.ndarray):
        source = replace(source, store=da.from_array(data, name=False))
    known, is_placed = layer.metadata.get(SOURCE), True
    if not (isinstance(known, Source) and known.shape == source.shape):
        known, is_placed = _in_its_file(layer, source.shape), False
    labels = data.dims if hasattr(data, "coords") else layer.axis_labels
    named = axes_from_names(labels[: layer.ndim], source.shape, layer.rgb)
    if known is None:
        return relabelled(
            replace(source, about=_as_placed(Description.of(named), layer)), axes, spacing
        )
    about = known.about
    if set(named) & set("TZC") or (is_placed and set(map(str.upper, labels)) >= {"Y", "X"}):
        about = about.relabelled(named)
    # napari's own reader drops the voxel size, and then the layer says nothing against the file.
    was_moved = (layer.scale != 1).any() or layer.translate.any()
    if place_of(layer) != layer.metadata.get(PLACE) if is_placed else was_moved:
        about = _as_placed(about, layer)
    # The file's own pixels read best directly.
    store = known.store if data is vars(known).get("data") else source.store
    return relabelled(replace(known, store=store, about=about), axes, spacing)


def _as_placed(about: Description, layer: Image) -> Description:
    steps, ndim = np.abs(layer.scale).tolist(), layer.ndim
    own = Description.scaled(about.axes[:ndim], steps, layer.units).dimensions

    def placed(old: Dimension, new: Dimension, origin: float) -> Dimension:
        new = replace(new, origin=origin, heading=old.heading, home=old.home)
        return old if old.is_like(new) else new

    dimensions = map(placed, about.dimensions, own, layer.translate.tolist())
    return replace(about, dimensions=(*dimensions, *about.dimensions[ndim:]))


def _in_its_file(layer: Image, shape: tuple[int, ...]) -> Source | None:
    """What the layer's file says, if another reader opened it whole or as one of its channels."""
    path = Path(layer.source.path or "")
    if format_of(path) in (None, PNG, NPY) or not path.exists():
        return None
    if (known := _opened(path, path.stat().st_mtime_ns)) is None or (
        "S" in known.axes
    ) != layer.rgb:
        return None
    dims = [dim for dim, axis in enumerate(known.axes) if axis != "C"]
    if shape != known.shape and shape == tuple(known.shape[dim] for dim in dims):
        return replace(known, about=replace(known.about.picked(dims), stains=()))
    return replace(known) if shape == known.shape else None


@lru_cache(maxsize=16)
def _opened(path: Path, modified: int) -> Source | None:
    with suppress(OSError, ValueError, IndexError):
        return scenes_of(path)[0].open()
    return None


def as_shown(source: Source, layer: Image) -> Source:
    """With the colour that a single channel's layer has, for saving."""
    if source.length("C") > 1 or layer.rgb or layer.colormap.name == "gray":
        return source
    table = np.rint(255 * layer.colormap.map(np.linspace(0, 1, 256))[:, :3]).astype(np.uint8).T
    (old,), (low, high) = source.about.stains_for(1), layer.contrast_limits
    stain = Stain.shown_by(table, name=old.name, window=(float(low), float(high)))
    return replace(source, about=replace(source.about, stains=(stain,)))
