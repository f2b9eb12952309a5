"""TIFF as Fiji likes it."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from ...frozen import Json
from ...image.arrays import DType
from ...image.description import Description
from ...image.names import axes_from_names
from ..targets import Arrangement, RawTarget, Wanted
from . import imagej
from .header import TiffHeader

_CLASSIC_LIMIT = 2**32 - 2**26
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")


def create(path: Path, wanted: Wanted) -> RawTarget:
    """ImageJ's kind of TIFF where the axes and the type allow, and a plain one otherwise."""
    source, packing = wanted.like, wanted.packing
    has_notes = bool(source.unit("X") or TiffHeader.of(source.about).imagej)
    is_plain_stack = sorted(source.axes) == sorted("QYX") and has_notes
    fits = "Q" not in source.axes or is_plain_stack
    packing = packing if packing and fits and packing.dtype.name in ("uint8", "uint16") else None
    dtype = packing.dtype if packing else without_doubles(wanted.dtype)
    order = "QTZCYXS" if fits and dtype.name in _IMAGEJ_TYPES else "YXS"
    dims = sorted(range(len(source.axes)), key=lambda dim: order.find(source.axes[dim]))
    arrangement = Arrangement("".join(source.axes[dim] for dim in dims), tuple(dims))
    about, shape = arrangement.described(source), arrangement.pick(source.shape, 1)
    geometry, resolution = imagej.geometry_notes(about)
    notes = imagej.display_notes(about, shape, packing) | geometry
    binary = {key: notes.pop(key) for key in imagej.BINARY if key in notes}
    if "cf" in notes and dtype.kind == "f":
        warnings.warn(
            "Fiji applies the input's calibration curve only to integers. Use dtype 'same' to "
            "keep it in force.",
            stacklevel=2,
        )
    tags = list(tifffile.imagej_metadata_tag(binary, "<"))
    if len(luts := binary.get("LUTs", ())) == 1 and "S" not in about.axes:
        tags.append((320, 3, 768, (luts[0].astype(int) * 257).ravel().tolist(), True))
    options: Json = {"resolution": resolution, "resolutionunit": "none"}
    if order == "YXS":
        own = TiffHeader.of(about).axes
        axes = own if own and axes_from_names(own, shape) == about.axes else about.axes
        notes |= {"xunit": "pixel"} if about["X"].step and not about["X"].unit else {}
        options["metadata"] = {**notes, "axes": axes}
    elif is_plain_stack:
        lines = {"ImageJ": "1.11a", "images": shape[0], **imagej.escaped(notes)}
        options["description"] = "".join(
            f"{k}={str(v).lower() if isinstance(v, bool) else v}\n" for k, v in lines.items()
        )
    elif "S" in about.axes and dtype != np.uint8:  # tifffile will not write these for ImageJ
        notes = imagej.escaped(notes, by_tifffile=True)
        options["description"] = tifffile.imagej_description(shape, axes=about.axes, **notes)
    else:  # past 4 GB, ImageJ reads on from the first page
        large = math.prod(shape) * dtype.itemsize > _CLASSIC_LIMIT
        options |= {"imagej": True, "bigtiff": False, "truncate": large}
        options["metadata"] = {**imagej.escaped(notes, by_tifffile=True), "axes": about.axes}
    return replace(empty(path, about, arrangement, shape, dtype, tags, options), packing=packing)


def without_doubles(dtype: DType) -> DType:
    """Fiji shows neither half nor double precision."""
    return np.dtype(np.float32) if dtype.kind == "f" else dtype


def empty(
    path: Path,
    about: Description,
    arrangement: Arrangement,
    shape: tuple[int, ...],
    dtype: DType,
    tags: list[tuple[object, ...]],
    options: Json,
) -> RawTarget:
    grey = "miniswhite" if about.values.inverted else "minisblack"
    if orientation := TiffHeader.of(about).orientation:
        tags = [*tags, (274, 3, 1, int(orientation), False)]
    # Each page's directory takes room too.
    pages = math.prod(shape[: about.axes.index("Y")])
    large = math.prod(shape) * dtype.itemsize + 256 * pages > _CLASSIC_LIMIT
    offset, _ = tifffile.imwrite(
        path,
        shape=shape,
        dtype=dtype,
        byteorder="<",
        photometric="rgb" if "S" in about.axes else grey,
        extratags=tags,
        ome=False,
        returnoffset=True,
        **{"metadata": None, "bigtiff": large} | options,
    )
    return RawTarget(path, offset, shape, dtype.newbyteorder("<"), arrangement)
