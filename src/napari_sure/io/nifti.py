"""NIfTI. Its arrays run X, Y, Z, T, with X fastest on disk."""

import gzip
import math
import os
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ..image.source import Source
from .stores import Opened, Raw, Store, check_fits_memory, slice_chunks, whole
from .targets import Arrangement, RawTarget

_ORDER = "XYZTC"
_LARGEST_SIDE = 32767  # of NIfTI-1


def _unpacked(path: Path) -> Any:
    return np.asarray(nibabel.load(path).dataobj)


def read(path: Path) -> Source:
    image = nibabel.load(path, mmap=False)
    proxy, axes = image.dataobj, (_ORDER + "QQ")[: image.ndim]
    scaled = (proxy.slope, proxy.inter) != (1, 0)
    dtype = np.promote_types(proxy.dtype, np.float32) if scaled else proxy.dtype.newbyteorder("=")
    reader = proxy.__getitem__
    if path.suffix.lower() == ".gz":
        check_fits_memory(image.shape, dtype, "Unpack it to .nii first.")
        reader = Opened(partial(_unpacked, path))
    else:
        Raw(path, proxy.offset, image.shape, proxy.dtype).store(axes)  # checks its length
    store = Store(path, image.shape, dtype, slice_chunks(image.shape, axes), reader)
    if dtype.names:
        store, axes = whole(path, structured_to_unstructured(_unpacked(path))), axes + "S"
    length, time = image.header.get_xyzt_units()
    zooms = zip(axes, image.header.get_zooms(), strict=False)
    sizes = {
        axis: (size, time if axis == "T" else length) for axis, size in zooms if axis in "XYZT"
    }
    return Source.of(store, axes, sizes, nifti=image.header)


def _new_header(source: Source, arrangement: Arrangement) -> Any:
    shape = arrangement.pick(source.shape, 1)
    header = nibabel.Nifti2Header() if max(shape) > _LARGEST_SIDE else nibabel.Nifti1Header()
    header.set_data_shape(shape)
    unit = (
        "millimeter" if source.unit("X") in ("millimeter", "centimeter", "meter") else "micrometer"
    )
    zooms = [source.size(axis, unit) for axis in "XYZ"]
    affine = source.header.get("affine", np.diag([*zooms, 1]))
    header.set_qform(affine, "scanner")
    header.set_sform(affine, "scanner")
    header.set_zooms([*zooms, source.size("T", "second"), 1][: len(shape)])
    length = {"millimeter": "mm", "micrometer": "micron"}[unit] if source.unit("X") else "unknown"
    header.set_xyzt_units(length, "sec" if source.unit("T") else "unknown")
    return header


def create(path: Path, source: Source, dtype: np.dtype[Any], packed: bool = False) -> RawTarget:
    own = source.header.get("nifti")
    if own is not None and len(own.get_data_shape()) > len(_ORDER):
        arrangement = Arrangement(source.axes, tuple(range(len(source.axes))))
    else:
        arrangement = Arrangement.of(source.axes, _ORDER, "ZTC", "NIfTI", padded=True)
    if own is not None and own.get_data_shape() == arrangement.pick(source.shape, 1):
        header = own.as_byteswapped("=")
        header.extensions = own.extensions
    else:
        header = _new_header(source, arrangement)
    dtype = np.promote_types(dtype, np.float32) if dtype.kind == "f" else dtype
    header.set_data_dtype(dtype)
    header.set_slope_inter(1, 0)
    header.set_data_offset(0)  # nibabel then places the data after the extensions
    shape = arrangement.pick(source.shape, 1)
    with path.open("wb") as file:
        header.write_to(file)
        file.truncate(header.get_data_offset() + math.prod(shape) * dtype.itemsize)
    target = RawTarget(path, header.get_data_offset(), shape[::-1], dtype, arrangement.reversed())
    return replace(target, afterwards=partial(_pack, path)) if packed else target


def _pack(path: Path) -> None:
    packed = path.with_name(path.name + ".packing")
    try:
        with (
            path.open("rb") as plain,
            packed.open("wb") as file,
            gzip.GzipFile("", "wb", 1, file) as out,
        ):
            shutil.copyfileobj(plain, out)
        os.replace(packed, path)
    finally:
        packed.unlink(missing_ok=True)
