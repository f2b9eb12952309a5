"""Finding the files that somebody else has put into a folder that an output would replace."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..frozen import Json
from .fingerprints import checksum
from .formats import DICOM, suffix_of

CARRIED_LABELS = "napari-sure/carried-over"  # the checksum of each label image that we copied
_OF_ZARR = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")
_OF_FILE_MANAGERS = re.compile(r"\.ds_store|\._.*|\.directory|thumbs\.db|desktop\.ini", re.I)
_CHUNK = re.compile(r"(c[./]?)?[0-9./]*")
_OF_A_FIELD = re.compile(r".*\.ome\.zarr\.(sure\.csv|recipe\.json|report\.html)|written\.json")


def strangers_in(folder: Path, may_be_plate: bool = False) -> Iterator[Path]:
    """The files that are no part of one zarr image, or of a plate or DICOM series of ours."""
    if folder.suffix == ".fields":
        return (each for each in _files(folder) if not _OF_A_FIELD.fullmatch(each.name))
    if suffix_of(folder) == ".dcm":
        is_ours = DICOM.writing().is_ours
        return (each for each in _files(folder) if not is_ours(each))
    return _beside_the_image(folder, may_be_plate)


def _files(folder: Path, skipped: frozenset[Path] = frozenset()) -> Iterator[Path]:
    for each in sorted(folder.iterdir()):
        if each.is_dir() and not each.is_symlink():
            yield from () if each in skipped else _files(each, skipped)
        elif not _OF_FILE_MANAGERS.fullmatch(each.name):
            yield each


def _beside_the_image(node: Path, may_be_plate: bool) -> Iterator[Path]:
    if read_json(node / "zarr.json").get("node_type") == "array" or (node / ".zarray").exists():
        for each in _files(node):
            if not (each.name in _OF_ZARR or _CHUNK.fullmatch(each.relative_to(node).as_posix())):
                yield each
        return
    parts = {node / each["path"] for each in _listed_in(node, may_be_plate)}
    labels = {node / "labels" / name for name, is_sound in carried_labels(node).items() if is_sound}
    groups = {node, *(up for each in parts | labels for up in each.parents)}
    for each in _files(node, frozenset(parts | labels)):
        if not (each.name in _OF_ZARR and each.parent in groups):
            yield each
    for part in sorted(filter(Path.is_dir, parts)):
        yield from _beside_the_image(part, may_be_plate)


def _listed_in(group: Path, may_be_plate: bool) -> list[dict[str, str]]:
    """The levels of an image, the wells of a plate or the fields of a well."""
    attributes = read_json(group / "zarr.json").get("attributes") or read_json(group / ".zattrs")
    notes = attributes.get("ome") or attributes
    if "multiscales" in notes:
        return list(notes["multiscales"][0]["datasets"])
    listed = notes.get("plate", {}).get("wells") or notes.get("well", {}).get("images")
    return listed if listed and may_be_plate else []


def carried_labels(image: Path) -> dict[str, bool]:
    """The label images that we copied into a store, and whether each still is as it was then."""
    seals = read_json(image / "labels" / "zarr.json").get("attributes", {}).get(CARRIED_LABELS, {})
    folders = {name: image / "labels" / name for name in seals}
    return {name: f.is_dir() and checksum([f]) == seals[name] for name, f in folders.items()}


def read_json(path: Path) -> Json:
    """The object in a file, or an empty one if there is none."""
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return {**json.loads(path.read_bytes())}
    return {}
