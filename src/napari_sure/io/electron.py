"""Electron microscopy, through ncempy: Gatan's DM3 and DM4, and EMD from Berkeley or Velox."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..frozen import Json
from ..image.description import Description, Dimension
from ..image.source import Source
from ..image.units import METRES, SECONDS, unit_name
from . import hdf5
from .formats import suffix_of
from .scenes import Scene
from .stores import Raw

# By Gatan's number for the type. Those that are left out are packed spectra and thumbnails.
_GATAN_TYPES = {
    1: "<i2", 2: "<f4", 3: "<c8", 6: "u1", 7: "<i4", 9: "i1", 10: "<u2", 11: "<u4", 12: "<f8",
    13: "<c16",
}  # fmt: skip


class _Calibration(NamedTuple):
    step: float
    unit: str
    origin: float
    is_spectral: bool = False  # whether it is an energy or a wavelength, whatever its unit


def _library(name: str) -> ModuleType:
    try:
        return import_module(f"ncempy.io.{name}")
    except ImportError:
        raise ValueError('it needs ncempy: pip install "napari-sure[em]"') from None


def scenes(path: Path) -> list[Scene]:
    if suffix_of(path) != ".emd":
        return _gatan_scenes(path)
    with hdf5.opened(path) as file:
        if "Data/Image" in file:
            # Velox also keeps an image's Fourier transform, as pairs of numbers.
            images = [n.name for n in file["Data/Image"].values() if n["Data"].dtype.kind in "uif"]
            return [Scene(_detector(file[n]), partial(_velox, path, n)) for n in images]
    with _library("emd").fileEMD(path) as file:
        images = [each.name for each in file.list_emds if each["data"].ndim > 1]
    return [Scene(name.rpartition("/")[2], partial(_berkeley, path, name)) for name in images]


def _described(calibrations: Sequence[_Calibration]) -> Description:
    """A stack's plane is its last two axes. That of a spectrum image is its two lengths."""
    units = [unit_name(each.unit) for each in calibrations]
    axes = ["T" if unit in SECONDS else "Q" for unit in units[:-2]] + ["Y", "X"]
    is_spectral = [each.is_spectral or "eV" in each.unit for each in calibrations]
    if len(units) == 3 and is_spectral[-1]:
        axes = list("YXQ")
    elif len(units) == 3 and all(unit in METRES for unit in units) and not any(is_spectral):
        axes = list("ZYX")
    elif axes.count("T") > 1:
        axes = list("YX".rjust(len(axes), "Q"))
    return Description(
        tuple(
            Dimension.stated(axis, step * bool(unit_name(unit) or step != 1), unit, origin, home=n)
            for n, (axis, (step, unit, origin, _)) in enumerate(
                zip(axes, calibrations, strict=True)
            )
        )
    )


def _gatan_scenes(path: Path) -> list[Scene]:
    with _library("dm").fileDM(path, on_memory=False) as file:
        tags = file.allTags
    found = (re.fullmatch(r"(\.ImageList\.\d+)\.ImageData\.Dimensions\.2", key) for key in tags)
    return [
        Scene(str(tags.get(f"{each[1]}.Name") or ""), partial(_gatan, path, tags, each[1]))
        for each in found
        if each and tags[f"{each[1]}.ImageData.DataType"] in _GATAN_TYPES
    ]


def _gatan(path: Path, tags: Json, image: str) -> Source:
    def tag(name: str, otherwise: Any = None) -> Any:
        return tags.get(f"{image}.ImageData.{name}", otherwise)

    def calibration(dim: int) -> _Calibration:
        name = f"Calibrations.Dimension.{dim}"
        step = float(tag(f"{name}.Scale", 1))
        origin, is_spectral = -step * tag(f"{name}.Origin", 0), holds_spectra and dim == 3
        return _Calibration(step, tag(f"{name}.Units") or "", origin, is_spectral)

    holds_spectra = "spectrum" in str(tags.get(f"{image}.ImageTags.Meta Data.Format")).lower()
    dims = [dim for dim in range(5, 0, -1) if tag(f"Dimensions.{dim}")]  # the first runs fastest
    shape = tuple(int(tag(f"Dimensions.{dim}")) for dim in dims)
    about = _described(list(map(calibration, dims)))
    pixels = Raw(path, int(tag("Data.arrayOffset")), shape, np.dtype(_GATAN_TYPES[tag("DataType")]))
    return Source(pixels.store(about.axes), about)


def _berkeley(path: Path, name: str) -> Source:
    with _library("emd").fileEMD(path) as file:
        dims = file.get_emddims(file.file_hdl[name])
    calibrations = [
        _Calibration(
            float(np.mean(np.diff(places))),
            re.sub(r"[][_]", "", unit),
            float(places[0]),
            bool(re.search("wavelength|energy", label, re.IGNORECASE)),
        )
        if len(places) > 1 and places.dtype.kind in "iuf"
        else _Calibration(0, "", 0)
        for places, label, unit in dims
    ]  # a unit is spelt as in "[n_m]"
    return replace(hdf5.dataset_at(path, f"{name}/data"), about=_described(calibrations))


def _velox_notes(image: h5py.Group) -> Json:
    return json.loads(image["Metadata"][:, 0].tobytes().rstrip(b"\0").decode(errors="replace"))


def _detector(image: h5py.Group) -> str:
    return str(_velox_notes(image)["BinaryResult"].get("Detector", ""))


def _velox(path: Path, name: str) -> Source:
    """Its frames lie along the last axis, even if there is only one."""
    with hdf5.opened(path) as file:
        notes = _velox_notes(file[name])
    result, source = notes["BinaryResult"], hdf5.dataset_at(path, f"{name}/Data")
    plane = [
        Dimension.stated(
            axis,
            result["PixelSize"][side],
            result[f"PixelUnit{axis}"],
            result.get("Offset", {}).get(axis.lower()),
        ).in_unit("nanometer")
        for axis, side in (("Y", "height"), ("X", "width"))
    ]
    frames = Dimension.stated("T", notes.get("Scan", {}).get("FrameTime"), "s")
    if source.shape[2] == 1:
        return replace(source, store=source.data[..., 0], about=Description.of("YX", *plane))
    return replace(source, about=Description.of("YXT", *plane, frames))
