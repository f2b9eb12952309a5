"""A large plane as compressed tiles, with coarser levels in SubIFDs, as slide viewers expect."""

import itertools
import math
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import tifffile

from ...cancel import raise_if_cancelled
from ...frozen import Json
from ...image.arrays import Array, DType
from ...image.description import Description
from ..levels import halved
from ..targets import Arrangement, RawTarget
from .header import TiffHeader

_TILE = 512
_ICC_PROFILE = 34675


def create(
    path: Path,
    about: Description,
    arrangement: Arrangement,
    shape: tuple[int, ...],
    dtype: DType,
    xml: bytes,
) -> RawTarget:
    """Blocks come in any order, so they go into a plain file that is packed at the end."""
    with path.open("wb") as file:
        file.truncate(math.prod(shape) * dtype.itemsize)
    return RawTarget(path, 0, shape, dtype, arrangement, None, partial(_pack, about, xml))


def _pack(about: Description, xml: bytes, raw: RawTarget) -> None:
    y, shape = about.axes.index("Y"), raw.shape
    count = max(math.ceil(math.log2(max(shape[y : y + 2]) / _TILE)), 0)
    grey = "miniswhite" if about.values.inverted else "minisblack"
    options = {
        "dtype": raw.dtype,
        "tile": (_TILE, _TILE),
        "photometric": "rgb" if "S" in about.axes else grey,
        "compression": "zlib",
        "compressionargs": {"level": 3},
        "predictor": raw.dtype.kind != "f",  # few slide viewers know the one for floats
        "metadata": None,
        "buffersize": 2**26,
    }
    first: Json = {"description": xml, "subifds": count}
    if profile := TiffHeader.of(about).icc_profile:
        first["extratags"] = [(_ICC_PROFILE, 7, len(profile), profile, True)]
    packed, coarser = raw.path.with_name("packed"), raw.path.with_name("coarser")
    with tifffile.TiffWriter(packed, bigtiff=True, byteorder="<", ome=False) as file:
        for level in range(count + 1):
            own = {"subfiletype": 1} if level else first
            with raw.path.open("rb") as plain, coarser.open("wb") as halves:
                tiles = _tiles(plain, shape[y:], math.prod(shape[:y]), raw.dtype, halves)
                file.write(tiles, shape=shape, **options, **own, **_resolution(about, 2**level))
            os.replace(coarser, raw.path)
            shape = (*shape[:y], *(-(-n // 2) for n in shape[y : y + 2]), *shape[y + 2 :])
    os.replace(packed, raw.path)


def _resolution(about: Description, factor: int) -> Json:
    plane = [about[axis].in_unit("centimeter") for axis in "XY"]
    dots = [1 / (factor * each.step) for each in plane if each.step and each.unit]
    fits = len(dots) == 2 and max(dots) < 2**32
    return {"resolution": tuple(dots), "resolutionunit": "centimeter"} if fits else {}


def _tiles(
    file: BinaryIO, plane: tuple[int, ...], count: int, dtype: DType, halves: BinaryIO
) -> Iterator[Array]:
    """The tiles of `count` planes. Meanwhile the next level is written into `halves`."""
    height, width = plane[:2]
    for _, top in itertools.product(range(count), range(0, height, _TILE)):
        raise_if_cancelled()
        size = min(_TILE, height - top) * math.prod(plane[1:])
        strip = np.fromfile(file, dtype, size).reshape(-1, *plane[1:])
        halves.write(np.ascontiguousarray(halved(strip, (0, 1))).data)
        yield from (strip[:, left : left + _TILE] for left in range(0, width, _TILE))
