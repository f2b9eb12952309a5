"""The images in a zarr store, on disk or behind a URL."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...image.description import Description
from ...image.meaning import Stain, Values
from ...image.names import axes_from_names, guess_axes
from ...image.presence import Watched
from ...image.source import Source
from ..scenes import Scene
from ..stores import Store
from .web import store_at

HEADINGS = "napari-sure/headings"  # the way that each axis runs in the scanner


def notes_of(node: Any) -> dict[str, Any]:
    return dict(node.attrs.get("ome", node.attrs))


def root_at(place: Path | str) -> Any:
    return zarr.open(store_at(place) if isinstance(place, str) else place, mode="r")


def scenes(place: Path | str) -> list[Scene]:
    root = root_at(place)
    notes, is_default = notes_of(root), True
    if isinstance(root, zarr.Array) or "multiscales" in notes:
        return [Scene("", partial(_read, place, root, ""))]
    if "plate" in notes:
        names = fields_of(root)
    elif "well" in notes:
        names = _fields(root)
    elif "bioformats2raw.layout" in notes:
        names = []
        while str(len(names)) in root:
            names.append(str(len(names)))
    else:
        names, is_default = _images(root), False
    if not names:
        raise ValueError("it holds no finished image")
    return [Scene(name, partial(_read, place, root, name), is_default) for name in names]


def wells_of(plate: Any) -> list[str]:
    return [each["path"] for each in notes_of(plate)["plate"]["wells"]]


def fields_of(plate: Any) -> list[str]:
    return [f"{well}/{name}" for well in wells_of(plate) for name in _fields(plate[well])]


def _fields(well: Any) -> list[str]:
    return [each["path"] for each in notes_of(well)["well"]["images"]]


def _images(group: Any) -> list[str]:
    names = []
    for name, node in sorted(group.members()):
        if node.ndim > 1 if isinstance(node, zarr.Array) else "multiscales" in notes_of(node):
            names.append(name)
        elif isinstance(node, zarr.Group):
            names += (f"{name}/{inner}" for inner in _images(node))
    return names


def _read(place: Path | str, root: Any, name: str) -> Source:
    node = root[name] if name else root
    if isinstance(node, zarr.Array):
        names = getattr(node.metadata, "dimension_names", None)
        axes = axes_from_names(names, node.shape) if names else guess_axes(node.shape)
        return Source(_guarded(place, node), Description.of(axes[-node.ndim :]))
    notes = notes_of(node)
    multiscale = notes["multiscales"][0]
    array, *coarser = (node[dataset["path"]] for dataset in multiscale["datasets"])
    listed = multiscale.get("axes") or list("tczyx"[-array.ndim :])
    described = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    kinds = {"time": "t", "channel": "c"}
    axes = axes_from_names(
        [kinds.get(a.get("type", ""), a["name"]) for a in described], array.shape
    )
    scale, origin = np.ones(array.ndim), np.zeros(array.ndim)
    for owner in (multiscale["datasets"][0], multiscale):
        for step in owner.get("coordinateTransformations") or ():
            scale *= step.get("scale", 1)
            origin = origin * step.get("scale", 1) + step.get("translation", 0)
    about = Description.scaled(axes, scale.tolist(), [each.get("unit", "") for each in described])
    headings = node.attrs.get(HEADINGS, {})
    dimensions = (
        replace(each, origin=start, heading=headings.get(each.axis) and tuple(headings[each.axis]))
        for each, start in zip(about.dimensions, origin.tolist(), strict=True)
    )
    channels = notes.get("omero", {}).get("channels", ())
    about = Description(
        tuple(dimensions),
        stains=tuple(map(_stain, channels)),
        values=Values(inverted=bool(channels) and all(each.get("inverted") for each in channels)),
        native={"ngff": dict(node.attrs), "coarser": coarser, "steps": scale.tolist()}
        | _beside(place, node, multiscale),
    )
    return Source(_guarded(place, array), about)


def _beside(place: Path | str, image: Any, multiscale: dict[str, Any]) -> dict[str, Any]:
    """An image's labels, and the names of its other folders, such as its tables."""
    found: dict[str, Any] = {}
    with suppress(Exception):  # a server may refuse, in any way, what it does not have
        found["labels"] = image["labels"]
    if isinstance(place, Path):
        known = {"labels", *(each["path"].partition("/")[0] for each in multiscale["datasets"])}
        folders = (each.name for each in (place / image.path).iterdir() if each.is_dir())
        found["unread"] = [f"its folder {name}" for name in sorted(set(folders) - known)]
    return found


def _stain(channel: dict[str, Any]) -> Stain:
    window, colour = channel.get("window") or {}, None
    if len(digits := str(channel.get("color", "")).lstrip("#")) in (6, 8):
        red, green, blue, *_ = bytes.fromhex(digits)
        colour = red, green, blue
    low, high = window.get("start", 0), window.get("end", 0)
    return Stain(channel.get("label") or "", colour, (low, high) if high > low else None)


def _guarded(place: Path | str, array: Any) -> Store:
    dtype = array.dtype.newbyteorder("=")
    path = place / array.path if isinstance(place, Path) else place
    return Store(path, array.shape, dtype, array.chunks, Watched(array).__getitem__, is_packed=True)
