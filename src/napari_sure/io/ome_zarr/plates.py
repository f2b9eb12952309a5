"""The wells and metadata of a plate, around fields that are written one by one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import zarr

from ..formats import is_zarr, local_path
from .labels import without_version
from .reading import fields_of, notes_of, root_at, wells_of


def plate_at(place: str) -> Any:
    """The root group of a plate, or None if something else is there."""
    path = local_path(place)
    root = None if path and not is_zarr(path) else root_at(path or place)
    return root if root is not None and "plate" in notes_of(root) else None


def write_frame(plate: Any, path: Path) -> None:
    """All of a plate but its fields, as version 0.5."""
    root = zarr.open_group(path, mode="w", zarr_format=3)
    root.attrs.put(_carried(plate, "plate"))
    for well in wells_of(plate):
        root.require_group(well).attrs.put(_carried(plate[well], "well"))


def _carried(group: Any, kind: str) -> dict[str, Any]:
    outdated = ("ome", kind, "_creator", "bioformats2raw.layout")
    others = {key: value for key, value in group.attrs.items() if key not in outdated}
    return others | {"ome": {"version": "0.5", kind: without_version(notes_of(group)[kind])}}


def beside_the_fields(plate: Any, path: Path) -> Iterator[str]:
    """The folders of a plate on disk that are no row, well or field, such as its tables."""
    wells, fields = wells_of(plate), fields_of(plate)
    levels = {path, *(path / well for well in wells), *((path / well).parent for well in wells)}
    known = levels | {path / each for each in fields}
    for level in sorted(filter(Path.is_dir, levels)):
        others = (each for each in level.iterdir() if each.is_dir() and each not in known)
        yield from sorted(each.relative_to(path).as_posix() for each in others)
