"""ImageJ's notes on a TIFF, read and written. Plain TIFFs borrow them."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

import numpy as np
import tifffile
from tifffile import TiffFile, TiffPage

from ...frozen import Json
from ...image.arrays import Array, Lazy, mapped
from ...image.description import Description, Dimension
from ...image.meaning import Packing, Stain
from ...image.native import Native
from ...image.source import Source
from ...image.units import symbol, unit_name
from ..privacy import DICOM_LINE, IMAGEJ_KEYS, left_out, safe_text
from .header import TiffHeader

BINARY = ("Info", "Labels", "Ranges", "LUTs", "ROI", "Overlays")
_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack", "axes", "shape")
_GEOMETRY = (
    "unit", "xunit", "yunit", "zunit", "tunit", "spacing", "finterval", "xorigin", "yorigin",
    "zorigin",
)  # fmt: skip
_CALIBRATION = ("cf", "c0", "c1")
_FINEST_PRINT = 9600  # dots per inch
_STRAIGHT_LINE = 0
_SIGNED = 32768  # what ImageJ adds to signed 16-bit values
_TEXT_ROI = b"\0\1"  # as the subtype, at byte 48 of a region
_TIFFFILE_ESCAPES = tifffile.imagej_description((1, 1), unit="µ").isascii()  # newer ones do


def described(file: TiffFile, index: int, axes: str, shape: tuple[int, ...]) -> Description:
    page, shaped = file.series[index].keyframe, file.shaped_metadata or [{}]
    notes = dict(file.imagej_metadata or shaped[min(index, len(shaped) - 1)])
    if not file.is_imagej and isinstance(binary := page.tags.valueof(50839), dict):
        notes |= binary
    notes, lost = _carried(notes) if file.is_imagej else (notes, [])
    notes = {key: _unescaped(value) if key not in BINARY else value for key, value in notes.items()}
    unit = notes.get("unit", _unit_of(page))
    steps = {
        "Z": notes.get(
            "spacing",
            1 if "Z" in axes and unit_name(notes.get("zunit", notes.get("unit"))) else None,
        )
    }
    is_printers = page.resolutionunit == tifffile.RESUNIT.INCH and page.resolution[0] == 72
    if unit or (file.is_imagej and not is_printers) or "xunit" in notes:
        steps |= {a: dots and 1 / dots for a, dots in zip("XY", page.resolution, strict=True)}
    space = []
    for axis, step in steps.items():
        own = Dimension.stated(axis, step, notes.get(f"{axis.lower()}unit", unit))
        if axis != "Z" and own.step == 1 and not own.unit:
            own = Dimension(axis)
        origin = notes.get(f"{axis.lower()}origin", 0)  # the pixel at which the position is zero
        space.append(
            replace(
                own, origin=-origin * (own.step or 1) if isinstance(origin, int | float) else 0.0
            )
        )
    frames = Dimension.stated("T", notes.get("finterval"), notes.get("tunit", "s"))
    stains = _stains(notes, axes, shape)
    native = Native(TiffHeader(notes if file.is_imagej else {}), left_out("ImageJ's notes", lost))
    return Description.of(axes, *space, frames, stains=stains, native=native)


def _unit_of(page: TiffPage) -> str:
    """Inches are a printer's unit, and say nothing of a specimen unless no printer is so fine."""
    name = getattr(page.resolutionunit, "name", "")
    return "" if name == "INCH" and page.resolution[0] <= _FINEST_PRINT else unit_name(name)


def _carried(notes: Json) -> tuple[Json, list[str]]:
    """The notes that are safe to keep, and the keys of those that lost anything."""
    kept = {key: value for key, value in notes.items() if key in IMAGEJ_KEYS}
    for key in notes.keys() & {"Info", "Labels", "ROI", "Overlays"}:
        own = _listed(notes[key])
        if key == "Info":
            safe = [safe_text(each) for each in own]
        elif key == "Labels":  # ImageJ labels a DICOM slice with its file's name and header
            safe = [safe_text(t) if DICOM_LINE.search(t) else t.partition("\n")[0] for t in own]
        else:
            safe = [each for each in own if each[48:50] != _TEXT_ROI]
        if any(safe):
            kept[key] = notes[key] if safe == own else safe[0] if key == "Info" else safe
    return kept, [key for key, value in notes.items() if kept.get(key) is not value]


def _unescaped(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), value)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _stains(notes: Json, axes: str, shape: tuple[int, ...]) -> tuple[Stain, ...]:
    count = shape[axes.index("C")] if "C" in axes else 1
    planes = [n for axis, n in zip(axes, shape, strict=True) if axis not in "YXS"]
    labels, luts = _listed(notes.get("Labels")), _listed(notes.get("LUTs"))
    names = [""] * count
    if len(labels) == math.prod(planes) and ("C" in axes or not planes or len(set(labels)) == 1):
        by_plane = np.array(labels, object).reshape(planes or [1])
        rows = np.moveaxis(by_plane, axes.index("C"), 0) if "C" in axes else by_plane
        names = [row[0] if len(set(row)) == 1 else "" for row in rows.reshape(count, -1)]
    ranges = _listed(notes.get("Ranges"))
    if len(ranges) != 2 * count:
        ranges = [notes.get("min"), notes.get("max")] * count
    stains = []
    for n, name in enumerate(names):
        low, high = ranges[2 * n : 2 * n + 2]
        known = all(isinstance(end, int | float) for end in (low, high)) and high > low
        look: Json = {
            "name": name.strip(),
            "window": (float(low), float(high)) if known else None,
        }
        stains.append(Stain.shown_by(luts[n], **look) if len(luts) == count else Stain(**look))
    return tuple(stains)


def calibrated(source: Source) -> Source:
    """With real values, where ImageJ's calibration is a straight line."""
    header = TiffHeader.of(source.about)
    notes = header.imagej
    if notes.get("cf") != _STRAIGHT_LINE or source.dtype.kind == "f":
        return source
    packing = Packing(source.dtype, float(notes.get("c1", 1)), float(notes.get("c0", 0)))
    is_signed = packing == Packing(np.dtype(np.uint16), 1, -_SIGNED)
    store = mapped(cast(Lazy, source.store), packing.real, np.int16 if is_signed else np.float32)
    about = replace(
        source.about,
        stains=tuple(_through(each, packing.real) for each in source.about.stains),
        values=replace(source.about.values, packing=None if is_signed else packing),
    )
    header = replace(header, imagej=_without(notes, _CALIBRATION))
    return Source(store, about.with_native(header=header))


def _through(stain: Stain, function: Callable[[float], Array]) -> Stain:
    if stain.window is None:
        return stain
    low, high = sorted(map(float, map(function, stain.window)))
    return replace(stain, window=(low, high))


def _without(notes: Json, keys: tuple[str, ...]) -> Json:
    return {key: value for key, value in notes.items() if key not in keys}


def geometry_notes(about: Description) -> tuple[Json, tuple[tuple[int, int], ...]]:
    """And the resolution. ImageJ gives X's unit to any axis that does not say otherwise."""
    unit = about["X"].unit
    notes: Json = {}
    space = {axis.lower(): about[axis].in_unit(unit) for axis in "XYZ"}
    if unit:
        notes["unit"] = _spelt(unit)
    elif space["x"].step:
        notes["unit"] = TiffHeader.of(about).imagej.get("unit", "pixel")
    for axis, each in space.items():
        if each.unit != unit and (each.step or axis.upper() in about.axes):
            notes[f"{axis}unit"] = _spelt(each.unit) if each.unit else "pixel"
        if each.origin:
            notes[f"{axis}origin"] = -each.origin / (each.step or 1)
    if space["z"].step:
        notes["spacing"] = space["z"].step
    if (frames := about["T"].in_unit("second")).step:
        notes |= {"finterval": frames.step} | ({} if frames.unit else {"tunit": "frame"})
    return notes, (_dots(space["x"].step or 1), _dots(space["y"].step or 1))


def _dots(step: float) -> tuple[int, int]:
    """Pixels per unit as TIFF's two 32-bit integers. Older tifffiles round a float coarsely."""
    ratio = Fraction(min(step, 1 / step)).limit_denominator(2**32 - 1)
    small, large = max(ratio.numerator, 1), ratio.denominator if ratio else 2**32 - 1
    return (large, small) if step < 1 else (small, large)


def _spelt(unit: str) -> str:
    return {"micrometer": "um", "inch": "inch"}.get(unit) or symbol(unit)


def display_notes(about: Description, shape: tuple[int, ...], packing: Packing | None) -> Json:
    """All but the geometry: what the input's own notes said, and how to show its channels."""
    count = shape[about.axes.index("C")] if "C" in about.axes else 1
    planes = [n for axis, n in zip(about.axes, shape, strict=True) if axis not in "YXS"]
    own = TiffHeader.of(about).imagej
    notes = _without(own, (*_LAYOUT, *_GEOMETRY, "min", "max", "Ranges", "LUTs"))
    labels = _listed(notes.pop("Labels", None))
    homes = [each.home for each in about.dimensions if each.axis not in "YXS"]
    stains = about.stains_for(count)
    if len(labels) == math.prod(planes) and None not in homes and not any(s.name for s in stains):
        order = np.argsort(np.array(homes, int))
        by_plane = np.array(labels, object).reshape([planes[n] for n in order])
        notes["Labels"] = by_plane.transpose(np.argsort(order)).ravel().tolist()
    elif any(each.name for each in stains):
        names = np.array([each.name for each in stains], object)
        along = [count if axis == "C" else 1 for axis in about.axes if axis not in "YXS"]
        notes["Labels"] = np.broadcast_to(names.reshape(along), planes).ravel().tolist()
    if packing:
        notes |= {"cf": _STRAIGHT_LINE, "c0": packing.intercept, "c1": packing.slope}
        notes.setdefault("vunit", "Gray Value")  # without which ImageJ ignores the line
        stains = tuple(_through(each, packing.stored) for each in stains)
    if all(windows := [each.window for each in stains]):
        ends = [end for window in windows for end in window or ()]
        notes |= (
            {"min": own.get("min", ends[0]), "max": own.get("max", ends[1])}
            if own.get("Ranges") == tuple(ends)
            else {"min": ends[0], "max": ends[1]}
        )
        notes |= {"Ranges": tuple(ends)} if count > 1 else {}
    if any(each.colour for each in stains):
        grey = Stain(colour=(255, 255, 255))
        notes["LUTs"] = [(each if each.colour else grey).lut for each in stains]
        if count > 1:
            notes.setdefault("mode", "composite")
    return notes


def escaped(notes: Json, by_tifffile: bool = False) -> Json:
    """With their texts in ASCII, as ImageJ's description has them, once tifffile has written it."""

    def escape(match: re.Match[str]) -> str:
        return "\\u" + match[0].encode("utf-16-be", "replace").hex(" ", 2).upper().replace(
            " ", "\\u"
        )

    if by_tifffile and _TIFFFILE_ESCAPES:
        return dict(notes)
    return {
        k: re.sub(r"[^ -~]|\\", escape, v) if isinstance(v, str) else v for k, v in notes.items()
    }
