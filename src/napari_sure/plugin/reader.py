"""Opening files as layers, with their axes, voxel size and colours."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import napari
import numpy as np
from napari.utils.events import Event

from ..frozen import Json
from ..image.axes import check_limits
from ..image.source import Source
from ..io.folder import images_in
from ..io.formats import PNG, ZARR, format_of, format_of_file, is_url, local_path, stem_of
from ..io.outputs import files_for
from ..io.pictures import is_animated
from ..io.reading import read
from ..loading import account_of, as_tabled, without_source
from .channels import channel_settings, look_of
from .layers import metadata_of
from .sources import SOURCE

LayerData = tuple[object, Mapping[str, object], str]
_LOADED_UNDER = 2**28  # bytes; larger files stay on disk
_PER_AXIS = ("scale", "translate", "units", "axis_labels")


def get_reader(path: str | Sequence[str]) -> Callable[[str], list[LayerData]] | None:
    if not isinstance(path, str):
        return None
    place = local_path(path) or Path(path.partition("?")[0])
    formats = {format_of(place)}
    if is_url(path):
        formats &= {ZARR}
    elif formats == {None} and place.is_dir():
        formats = set(images_in(place).values())
    elif formats == {None} and place.is_file():
        formats = {format_of_file(place)}
    is_movie = formats == {PNG} and is_animated(place)  # of which napari shows one frame
    return read_layers if is_movie or formats - {None, PNG} else None


def read_layers(path: str) -> list[LayerData]:
    source, name = read(path), stem_of(Path(path))
    check_limits(source)
    if source.dtype.kind == "c":
        warnings.warn(
            "napari shows the magnitude of a complex image. To denoise it with its phase, which "
            "is better, use the command: napari-sure denoise.",
            stacklevel=2,
        )
        source, name = replace(source, store=abs(source.data)), f"{name} magnitude"
    account = None
    with suppress(OSError, ValueError, KeyError):  # it is no saved result, or no longer one
        found = account_of(files_for(source.path or Path(path)), source)
        source, account = as_tabled(source, *found), found
    # napari shows the last two axes, and takes colours from the very last.
    order = sorted(range(len(source.axes)), key=lambda dim: "YXS".find(source.axes[dim]))
    if order != sorted(order):
        order.sort(key=lambda dim: "QTCZYXS".index(source.axes[dim]))
    if viewer := napari.current_viewer():
        viewer.layers.events.inserted.connect(_show_depth)
    data, source = in_order(source, order)
    notes = {}
    if account:
        pixels = data[0] if isinstance(data, list) else data
        notes = metadata_of(without_source(account[0], source, pixels, account[1]))
    return [layer_data(data, source, name, notes)]


def in_order(source: Source, order: Sequence[int]) -> tuple[Any, Source]:
    """What a layer should hold of a file, with these of its dimensions."""
    coarser = source.about.native.coarser
    if list(order) != list(range(len(source.axes))):
        rest = [dim for dim in range(len(source.axes)) if dim not in order]
        store = source.data.transpose([*rest, *order])[(0,) * len(rest)]
        source, coarser = replace(source, store=store, about=source.about.picked(order)), ()
    if math.prod(source.shape) * source.dtype.itemsize < _LOADED_UNDER:
        return np.asarray(source), source
    return [source.data, *map(da.from_zarr, coarser)] if coarser else source.data, source


def _show_depth(event: Event) -> None:
    """In 3-D, napari takes the third axis from the end for depth, be it channels or time."""
    viewer, layer = napari.current_viewer(), event.value
    source = layer.metadata.get(SOURCE)
    if viewer and isinstance(source, Source) and "Z" in source.axes and layer in viewer.layers:
        order = list(viewer.dims.order)
        depth = source.axes.index("Z") + len(order) - layer.ndim
        if order == sorted(order) and depth < len(order) - 3:
            viewer.dims.order = [*order[:depth], *order[depth + 1 : -2], depth, *order[-2:]]


class _Settings(dict[str, Any]):
    """napari merges the user's arguments into these, and would leave them one axis too long."""

    def update(self, *others: Any, **named: Any) -> None:
        given, source = dict(*others, **named), self["metadata"][SOURCE]
        if given.get("channel_axis") is not None:
            dim = given["channel_axis"] % len(source.shape)
            for key in _PER_AXIS:
                self[key] = [each for n, each in enumerate(self[key]) if n != dim]
            channels = channel_settings(source, dim, self["name"])
            super().update(
                {key: [each[key] for each in channels] for key in channels[0]}, rgb=False
            )
        super().update(given)


def layer_data(data: object, source: Source, name: str, notes: Json | None = None) -> LayerData:
    rgb, about = source.axes.endswith("S"), source.about
    dimensions = about.dimensions[: len(source.axes) - rgb]
    settings = _Settings(
        name=name,
        rgb=rgb,
        scale=source.spacing[: len(dimensions)],
        translate=tuple(each.origin for each in dimensions),
        units=[each.unit or "pixel" for each in dimensions],
        axis_labels=[each.axis.lower() for each in dimensions],
        metadata={SOURCE: source} | (notes or {}),
    )
    if not rgb and source.length("C") == 1:
        settings.update(look_of(about.stains_for(1)[0], about.values.inverted))
    if rgb and source.dtype != np.uint8 and isinstance(data, np.ndarray):
        settings["contrast_limits"] = 0, max(float(np.nanquantile(data, 0.999)), 1)
    return data, settings, "image"
