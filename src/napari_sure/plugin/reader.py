"""Opening files as layers, with their axes and voxel size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..image.source import Source
from ..io.formats import format_of
from ..io.reading import read
from .layers import SOURCE

LayerData = tuple[Any, dict[str, Any], str]
_LOADED_UNDER = 2**28  # bytes; larger files stay on disk


def get_reader(path: str | Sequence[str]) -> Callable[[str], list[LayerData]] | None:
    if not isinstance(path, str):
        return None
    place = Path(path)
    files = (
        [f for f in place.iterdir() if f.is_file()]
        if place.is_dir() and not format_of(place)
        else [place]
    )
    formats = {format_of(file) for file in files}
    is_dicom_folder = formats == {None} and place.is_dir()  # such files often have no suffix
    return read_layers if formats - {None, "pictures"} or is_dicom_folder else None


def read_layers(path: str) -> list[LayerData]:
    source = read(path)
    # napari shows the last two axes, and takes colours from the very last.
    order = sorted(range(len(source.axes)), key=lambda dim: "YXS".find(source.axes[dim]))
    if order != sorted(order):
        order.sort(key=lambda dim: "QTCZYXS".index(source.axes[dim]))
        pick = itemgetter(*order)
        source = replace(
            source,
            store=source.data.transpose(order),
            axes="".join(pick(source.axes)),
            spacing=pick(source.spacing),
            units=pick(source.units),
        )
    data: Any = source.data
    if math.prod(source.shape) * source.dtype.itemsize < _LOADED_UNDER:
        data = np.asarray(source)
    elif source.header.get("coarser") and order == sorted(order):
        data = [data, *map(da.from_zarr, source.header["coarser"])]
    return [layer_data(data, source, Path(path).name.split(".")[0])]


def layer_data(data: Any, source: Source, name: str) -> LayerData:
    rgb = source.axes.endswith("S")
    ndim = len(source.axes) - rgb
    settings = {
        "name": name,
        "rgb": rgb,
        "scale": source.spacing[:ndim],
        "units": [unit or "pixel" for unit in source.units[:ndim]],
        "axis_labels": list(source.axes[:ndim].lower()),
        "metadata": {SOURCE: source},
    }
    if "origin" in source.header:
        settings["translate"] = source.header["origin"][:ndim]
    if rgb and source.dtype != np.uint8 and isinstance(data, np.ndarray):
        settings["contrast_limits"] = 0, max(float(np.nanquantile(data, 0.999)), 1)
    return data, settings, "image"
