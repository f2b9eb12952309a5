"""MRC volumes and image stacks."""

from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from ..image.source import Source
from .stores import Raw
from .targets import Arrangement, RawTarget

_GEOMETRY = (
    "nxstart", "nystart", "nzstart", "mx", "my", "mz", "cella", "cellb", "mapc", "mapr", "maps",
    "ispg", "origin",
)  # fmt: skip


def read(path: Path) -> Source:
    with mrcfile.open(path, header_only=True) as file:
        header = file.header.copy()
        with np.errstate(all="ignore"):
            voxel = file.voxel_size.item()
    shape = mrcfile.utils.data_shape_from_header(header)
    dtype = mrcfile.utils.data_dtype_from_header(header)
    axes = "QYX" if header.ispg == 0 and len(shape) == 3 else "QZYX"[-len(shape) :]
    # The voxel size goes by the crystal's axes, and the header says which one a row runs along.
    order = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    order = order if sorted(order) == [0, 1, 2] else [0, 1, 2]
    sizes = {axis: (voxel[n], "angstrom") for axis, n in zip("XYZ", order, strict=True)}
    store = Raw(path, header.nbytes + int(header.nsymbt), shape, dtype).store(axes)
    return Source.of(store, axes, sizes, mrc={name: header[name] for name in _GEOMETRY})


def create(path: Path, source: Source, dtype: np.dtype[Any]) -> RawTarget:
    arrangement = Arrangement.of(source.axes, "TZYX", "TZ", "MRC")
    if dtype.name not in ("int8", "int16", "uint16"):
        dtype = np.dtype(np.uint16 if dtype == np.uint8 else np.float32)
    shape = arrangement.pick(source.shape, 1)
    with mrcfile.new_mmap(
        path, shape, mrcfile.utils.mode_from_dtype(dtype), overwrite=True
    ) as file:
        if len(shape) == 3 and "Z" not in source.axes:
            file.set_image_stack()
        file.voxel_size = tuple(source.size(axis, "angstrom") for axis in "XYZ")
        for name, value in source.header.get("mrc", {}).items():
            file.header[name] = value
        file.reset_header_stats()
        return RawTarget(path, file.header.nbytes, shape, dtype, arrangement)
