"""TIFF: plain, ImageJ and OME."""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..image.names import axes_from_names
from ..image.source import Source
from ..image.units import symbol
from ..image.windows import Window
from .stores import Opened, Raw, Store
from .targets import Arrangement, RawTarget

_CLASSIC_LIMIT = 2**32 - 2**26
Sizes = dict[str, tuple[Any, object]]


def _open(path: Path) -> Any:
    file = tifffile.TiffFile(path)
    if file.is_shaped and len(file.series) > 1 and len({s.shape for s in file.series}) == 1:
        file.close()  # a stack that was written a page at a time
        return tifffile.TiffFile(path, is_shaped=False)
    return file


def _as_zarr(path: Path) -> Any:
    import zarr

    with _open(path) as file:  # the store opens the file again when it reads
        series = file.series[0]
        # Strips may be single rows, which cost more to fetch than a small page does to decode.
        chunkmode = "page" if series.keyframe.size <= 2**19 else "strile"
        return zarr.open(series.aszarr(level=0, chunkmode=chunkmode), mode="r")


def read(path: Path) -> Source:
    with _open(path) as file:
        if not file.series:
            raise ValueError("it holds no image")
        series, page = file.series[0], file.series[0].keyframe
        _check_complete(file, series)
        if sum(each.shape[-2:] == series.shape[-2:] for each in file.series) > 1:
            warnings.warn(
                f"{path} holds {len(file.series)} images; only the first is read.", stacklevel=2
            )
        letters = series.axes
        if "S" in letters and series.shape[letters.index("S")] not in (3, 4):
            letters = letters.replace("S", "C")
        axes = axes_from_names(letters, series.shape)
        if series.dataoffset is not None:
            dtype = np.dtype(series.dtype).newbyteorder(file.byteorder)
            store = Raw(path, series.dataoffset, series.shape, dtype).store(axes)
        else:
            opened = Opened(partial(_as_zarr, path))
            chunks = tuple(
                max(c, min(n, 1024)) if a in "YX" else c
                for c, n, a in zip(opened.array.chunks, series.shape, axes, strict=True)
            )
            store = Store(path, series.shape, np.dtype(series.dtype), chunks, opened)
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
            store = _Palette.applied(store, page.colormap)
            axes += "S" * (store.ndim - len(axes))
        return Source.of(store, axes, _sizes(file, page), tiff_axes=series.axes)


def _check_complete(file: Any, series: Any) -> None:
    promised = (file.imagej_metadata or {}).get("images", 1)
    if file.is_shaped and "shape" in (shaped := file.shaped_metadata[0]):
        promised = math.prod(shaped["shape"]) // series.keyframe.size
    if series.size // series.keyframe.size < promised:
        raise ValueError(f"it is truncated: some of its {promised} pages are missing")
    if series.kind in ("generic", "uniform"):  # nothing else says how many pages there should be
        file.filehandle.seek(file.pages.next_page_offset)
        if any(file.filehandle.read(file.tiff.offsetsize)):
            raise ValueError("it is truncated: its last page points to another that is missing")
    if series.dataoffset is not None:
        return
    if any(page is None for page in series.pages):
        raise ValueError(
            "it is incomplete: some of its pages, or the files that hold them, are missing"
        )
    last = series.pages[-1]
    if (
        max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True)))
        > last.parent.filehandle.size
    ):
        raise ValueError("it is truncated: its last page ends past the end of the file")


@dataclass(frozen=True)
class _Palette:
    indices: Store
    table: NDArray[Any]

    @classmethod
    def applied(cls, indices: Store, colormap: NDArray[Any]) -> Store:
        table = colormap.T
        if table.max() < 256 or not (table % 257).any() or not (table % 256).any():
            table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
        table = table[:, 0] if (table == table[:, :1]).all() else table
        colour = table.shape[1:]
        return Store(
            indices.path,
            indices.shape + colour,
            table.dtype,
            indices.chunks + colour,
            cls(indices, table),
        )

    def __call__(self, window: Window) -> NDArray[Any]:
        ndim = self.indices.ndim
        colours = self.table[(slice(None), *window[ndim:])]
        return colours[self.indices[window[:ndim]].astype(np.intp)]


def _sizes(file: Any, page: Any) -> Sizes:
    if (
        file.is_ome
        and (pixels := ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")) is not None
    ):
        sizes: Sizes = {
            a: (pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "um"))
            for a in "XYZ"
        }
        return sizes | {"T": (pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))}
    notes = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
    # Inches are a printer's unit: 72 dots to one says nothing of a specimen.
    unit = notes.get("unit", "cm" if page.resolutionunit == tifffile.RESUNIT.CENTIMETER else "")
    sizes = {
        "Z": (notes.get("spacing", 1 if unit else None), notes.get("zunit", unit)),
        "T": (notes.get("finterval"), notes.get("tunit", "s")),
    }
    if unit or file.is_imagej:
        for axis, dots in zip("XY", page.resolution, strict=True):
            sizes[axis] = 1 / dots if dots else None, notes.get(f"{axis.lower()}unit", unit)
    return sizes


def create(path: Path, source: Source, dtype: np.dtype[Any]) -> RawTarget:
    """ImageJ's kind of TIFF where the axes and the type allow, and a plain one otherwise."""
    dtype, unit = _without_doubles(dtype), source.unit("X")
    notes: dict[str, Any] = {"spacing": source.size("Z", unit)} if "Z" in source.axes else {}
    if unit:
        notes["unit"] = {"micrometer": "um", "angstrom": "\\u00C5", "inch": "inch"}.get(
            unit
        ) or symbol(unit)
    if source.size("T") != 1 or source.unit("T"):
        notes["finterval"] = source.size("T", "second")
    options: dict[str, Any] = {
        "resolution": (1 / source.size("X"), 1 / source.size("Y", unit)),
        "resolutionunit": "none",
    }
    large = math.prod(source.shape) * dtype.itemsize > _CLASSIC_LIMIT
    if "Q" not in source.axes and dtype.name in ("uint8", "uint16", "int16", "float32"):
        arrangement = Arrangement.of(source.axes, "TZCYXS", "", "TIFF")
        if "S" in source.axes and dtype != np.uint8:  # tifffile will not write these for ImageJ
            shape = arrangement.pick(source.shape, 1)
            description = tifffile.imagej_description(shape, axes=arrangement.axes, **notes)
            options |= {"description": description, "metadata": None, "bigtiff": large}
        else:
            options |= {
                "imagej": True,
                "truncate": large,
                "metadata": {"axes": arrangement.axes, **notes},
            }
        return _empty(path, source, dtype, arrangement, options)
    dims = sorted(range(len(source.axes)), key=lambda dim: "YXS".find(source.axes[dim]))
    arrangement = Arrangement("".join(source.axes[dim] for dim in dims), tuple(dims))
    own = source.header.get("tiff_axes", "")
    axes = (
        own if own and axes_from_names(own, source.shape) == arrangement.axes else arrangement.axes
    )
    if unit and axes in ("QYX", "IYX"):  # so that Fiji reads the calibration
        lines = ["ImageJ=1.11a", f"images={source.shape[dims[0]]}", f"unit={notes['unit']}", ""]
        options |= {"description": "\n".join(lines), "metadata": None}
    else:
        options["metadata"] = {"axes": axes, **notes}
    return _empty(path, source, dtype, arrangement, options | {"bigtiff": large, "ome": False})


def create_ome(path: Path, source: Source, dtype: np.dtype[Any]) -> RawTarget:
    order = "".join(dict.fromkeys([a for a in source.axes if a in "TZC"] + list("TZCYXS")))
    arrangement = Arrangement.of(source.axes, order, "TZC", "OME-TIFF")
    metadata: dict[str, Any] = {"axes": arrangement.axes}
    for axis in set(source.axes) & set("TZYX"):
        key = "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"
        if source.unit(axis):
            metadata |= {key: source.size(axis), f"{key}Unit": symbol(source.unit(axis))}
        elif source.size(axis) != 1:
            metadata |= {key: source.size(axis)} | ({} if axis == "T" else {f"{key}Unit": "pixel"})
    large = math.prod(source.shape) * 4 > _CLASSIC_LIMIT
    options = {"ome": True, "metadata": metadata, "bigtiff": large}
    return _empty(path, source, _without_doubles(dtype), arrangement, options)


def _without_doubles(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Fiji shows neither half nor double precision."""
    return np.dtype(np.float32) if dtype.kind == "f" else dtype


def _empty(
    path: Path,
    source: Source,
    dtype: np.dtype[Any],
    arrangement: Arrangement,
    options: dict[str, Any],
) -> RawTarget:
    shape = arrangement.pick(source.shape, 1)
    photometric = "rgb" if "S" in arrangement.axes else "minisblack"
    offset, _ = tifffile.imwrite(
        path, shape=shape, dtype=dtype, photometric=photometric, returnoffset=True, **options
    )
    return RawTarget(path, offset, shape, dtype, arrangement)
