"""The images in a zarr store, on disk or behind a URL."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import zarr

from ...frozen import Json
from ...image.arrays import Lazy
from ...image.description import Description
from ...image.meaning import Stain, Values
from ...image.names import axes_from_names, guess_axes
from ...image.native import Native
from ...image.presence import watched
from ...image.source import Source
from ..formats import is_clutter, is_zarr
from ..privacy import left_out, safe_ngff, safe_notes
from ..scenes import Scene
from .header import HEADINGS, NgffHeader, notes_of
from .web import store_at

_CARRIED = ("omero", "image-label")
_OF_THE_FORMAT = (
    *_CARRIED, "ome", "version", "multiscales", "labels", "plate", "well", "_creator",
    "bioformats2raw.layout", HEADINGS,
)  # fmt: skip


def root_at(place: Path | str) -> zarr.Group | zarr.Array:
    return zarr.open(store_at(place) if isinstance(place, str) else place, mode="r")


def scenes(place: Path | str) -> list[Scene]:
    root = root_at(place)
    notes, is_default = notes_of(root), True
    if isinstance(root, zarr.Array) or "multiscales" in notes:
        return [Scene("", partial(_read, place, root, ""))]
    if "plate" in notes or "well" in notes:
        names = _fields(place, root)
    elif "bioformats2raw.layout" in notes:
        names = []
        while str(len(names)) in root:
            names.append(str(len(names)))
    else:
        names, is_default = _images(root), False
    if not names:
        raise ValueError("it holds no finished image")
    return [Scene(name, partial(_read, place, root, name), is_default) for name in names]


def _fields(place: Path | str, root: zarr.Group) -> list[str]:
    """Those of a plate or a well that are there: a screen may have been stopped early."""
    found, missing = list[str](), list[str]()
    wells = [each["path"] for each in notes_of(root).get("plate", {}).get("wells", [{"path": ""}])]
    for well in wells:
        if (group := root.get(well) if well else root) is None:
            missing.append(well)
            continue
        for image in notes_of(group).get("well", {}).get("images", ()):
            name = f"{well}/{image['path']}".lstrip("/")
            (found if isinstance(place, str) or is_zarr(place / name) else missing).append(name)
    if missing:
        warnings.warn(
            f"{place} lists wells or fields that are not there, and are skipped: "
            f"{', '.join(missing[:8])}{', ...' * (len(missing) > 8)}. Was it stopped early, or "
            "copied in part?",
            stacklevel=2,
        )
    return found


def _images(group: zarr.Group) -> list[str]:
    names = []
    for name, node in sorted(group.members()):
        if node.ndim > 1 if isinstance(node, zarr.Array) else "multiscales" in notes_of(node):
            names.append(name)
        elif isinstance(node, zarr.Group):
            names += (f"{name}/{inner}" for inner in _images(node))
    return names


def _read(place: Path | str, root: zarr.Group, name: str) -> Source:
    node = root[name] if name else root
    if isinstance(node, zarr.Array):
        names = getattr(node.metadata, "dimension_names", None)
        axes = axes_from_names(names, node.shape) if names else guess_axes(node.shape)
        return Source(_guarded(place, node), Description.of(axes[-node.ndim :]))
    source, (labels, lost) = _image(place, node), _labels(place, node)
    lost += _others(place, node, labels)
    about = source.about.with_native(labels=labels, left_out=(*source.about.native.left_out, *lost))
    return replace(source, about=about)


def other_attributes(node: zarr.Group | zarr.Array) -> tuple[Json, tuple[str, ...]]:
    """Those beside the format's own that are safe to keep, and what is said of the rest."""
    kept, others = safe_notes({k: v for k, v in node.attrs.items() if k not in _OF_THE_FORMAT})
    return kept, left_out("its attributes", others)


def _image(place: Path | str, node: zarr.Group | zarr.Array) -> Source:
    notes, (attributes, lost) = notes_of(node), other_attributes(node)
    multiscale = notes["multiscales"][0]
    array, *coarser = (_level(node, dataset["path"]) for dataset in multiscale["datasets"])
    carried = {key: safe_ngff(notes[key]) for key in _CARRIED if key in notes}
    header = NgffHeader.of(multiscale, array.ndim, notes=carried, attributes=attributes)
    kinds = {"time": "t", "channel": "c"}
    names = [kinds.get(each.get("type", ""), each["name"]) for each in header.axes]
    axes, units = axes_from_names(names, array.shape), [a.get("unit", "") for a in header.axes]
    about, headings = (
        Description.scaled(axes, header.scale.tolist(), units),
        node.attrs.get(HEADINGS, {}),
    )
    dimensions = (
        replace(each, origin=start, heading=headings.get(each.axis) and tuple(headings[each.axis]))
        for each, start in zip(about.dimensions, header.origin.tolist(), strict=True)
    )
    channels = notes.get("omero", {}).get("channels", ())
    lost += ("its further coordinate systems",) * (len(multiscale.get("coordinateSystems", ())) > 1)
    lost += ("its name",) * bool(multiscale.get("name", "").strip("/"))
    about = Description(
        tuple(dimensions),
        stains=tuple(map(_stain, channels)),
        values=Values(inverted=bool(channels) and all(each.get("inverted") for each in channels)),
        native=Native(header, lost, coarser=tuple(coarser)),
    )
    return Source(_guarded(place, array), about)


def _level(image: zarr.Group, path: str) -> zarr.Array:
    if (array := image.get(path)) is None:
        raise ValueError(f"its level {path} is listed, but is not there")
    return array


def _labels(place: Path | str, image: zarr.Group) -> tuple[dict[str, Source], list[str]]:
    """An image's label images, and what is said of those that cannot be read."""
    labels, lost, names = {}, [], list[str]()
    with suppress(Exception):  # a server may refuse, in any way, what it does not have
        group = image["labels"]
        names = notes_of(group).get("labels") or _images(group)
    for name in names:
        try:
            labels[name] = _image(place, group[name])
        except Exception:  # zarr has many kinds
            lost.append(f"its labels {name} (listed, but missing or damaged)")
    return labels, lost


def _others(place: Path | str, image: zarr.Group, labels: dict[str, Source]) -> Iterator[str]:
    """What an image's folder holds besides its levels and listed labels, such as tables."""
    if isinstance(place, Path):
        levels = [each["path"] for each in notes_of(image)["multiscales"][0]["datasets"]]
        yield from beside(place / image.path, [*levels, *(f"labels/{name}" for name in labels)])


def beside(folder: Path, parts: list[str]) -> list[str]:
    """The files and folders in a store that are neither these parts of it nor zarr's own."""
    groups = {up for part in parts for up in (folder / part).parents if up.is_relative_to(folder)}
    known = groups | {folder / part for part in parts}
    return sorted(
        each.relative_to(folder).as_posix()
        for group in groups
        for each in group.iterdir()
        if not (
            each in known or is_clutter(each) or each.name in ("zarr.json", ".zattrs", ".zgroup")
        )
    )


def _stain(channel: Json) -> Stain:
    window, colour = channel.get("window") or {}, None
    if len(digits := str(channel.get("color", "")).lstrip("#")) in (6, 8):
        red, green, blue, *_ = bytes.fromhex(digits)
        colour = red, green, blue
    low, high = window.get("start", 0), window.get("end", 0)
    return Stain(channel.get("label") or "", colour, (low, high) if high > low else None)


def _guarded(place: Path | str, array: zarr.Array) -> Lazy:
    path = place / array.path if isinstance(place, Path) else place
    return replace(watched(array), dtype=array.dtype.newbyteorder("="), path=path, parts=())
