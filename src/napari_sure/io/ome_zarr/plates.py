"""The wells and metadata of a plate, around fields that are written one by one."""

from collections.abc import Sequence
from pathlib import Path

import zarr

from ...frozen import Json
from ..formats import is_zarr, local_path
from ..privacy import safe_ngff
from .header import notes_of
from .reading import beside, other_attributes, root_at


def plate_at(place: str) -> zarr.Group | None:
    """The root group of a plate, or None if something else is there."""
    path = local_path(place)
    root = None if path and not is_zarr(path) else root_at(path or place)
    return root if root is not None and "plate" in notes_of(root) else None


def _wells(fields: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(each.rpartition("/")[0] for each in fields))


def write_frame(plate: zarr.Group, fields: Sequence[str], path: Path) -> None:
    """All of a plate with these fields but the fields themselves, as version 0.5."""
    root, present = zarr.open_group(path, mode="w", zarr_format=3), {*fields, *_wells(fields)}

    def carried(group: zarr.Group, kind: str, members: str, prefix: str) -> Json:
        notes = safe_ngff(notes_of(group)[kind], names=True)
        notes[members] = [each for each in notes[members] if prefix + each["path"] in present]
        return other_attributes(group)[0] | {"ome": {"version": "0.5", kind: notes}}

    root.attrs.put(carried(plate, "plate", "wells", ""))
    for well in _wells(fields):
        root.require_group(well).attrs.put(carried(plate[well], "well", "images", f"{well}/"))


def beside_the_fields(plate: zarr.Group, fields: Sequence[str], path: Path | None) -> list[str]:
    """What a plate holds that is not carried over, such as its tables."""
    groups = (plate, *(plate[well] for well in _wells(fields)))
    attributes = dict.fromkeys(name for each in groups for name in other_attributes(each)[1])
    return [*(beside(path, list(fields)) if path else ()), *attributes]
