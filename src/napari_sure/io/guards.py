"""What an output may replace, and which files an input lies in."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from ..image.presence import files_behind, stored_arrays
from ..image.source import Source
from .fingerprints import checksum
from .formats import WRITABLE, check_local, is_clutter, is_zarr, local_path, suffix_of
from .stores import Store
from .workspace import companions

CARRIED_LABELS = "napari-sure/carried-over"  # the checksum of each label image that we copied


def files_of(image: Any) -> Iterator[Path]:
    """The files and folders that an image lies in, as far as that can be told."""
    if isinstance(image, Source) and image.path:
        yield image.path
    yield from pixel_files_of(image)


def pixel_files_of(image: Any) -> Iterator[Path]:
    """Those that its pixels are read from: of a plate, only this field's folder."""
    if isinstance(image, Source):
        found = list(pixel_files_of(image.store))
        yield from found or filter(None, [image.path])
        yield from image.members
        return
    for array in stored_arrays(image):
        if isinstance(array, Store):
            yield from filter(None, [local_path(str(array.path).rpartition("::")[2])])
        elif hasattr(array, "store_path"):  # zarr
            root = getattr(array.store, "root", None) or getattr(array.store, "path", None)
            if root and (folder := local_path(str(root))) and folder.exists():
                yield folder / array.path
        elif hasattr(array, "is_virtual"):  # HDF5
            yield from files_behind(array)
        elif name := getattr(getattr(array, "base", None), "filename", None):  # a memory map
            yield Path(name)


def check_name(path: Path, inputs: Iterable[Path] = ()) -> None:
    check_local(path)
    if suffix_of(path) not in WRITABLE:
        raise ValueError(f"Cannot write {path}: the name must end in one of {', '.join(WRITABLE)}.")
    ours = path.resolve()
    for each in inputs:
        theirs = each.resolve()
        same = path.exists() and each.exists() and path.samefile(each)
        around = (ours, ours.with_name(ours.name + ".partial"))
        if same or ours.is_relative_to(theirs) or any(map(theirs.is_relative_to, around)):
            raise ValueError(f"Cannot write {path}: it is the input, or lies in or around it.")


def check_free(path: Path, overwrite: bool, fields: Sequence[str] = ("",)) -> None:
    """`fields` are the images that a folder at `path` may hold."""
    folders = filter(Path.is_dir, (path / each for each in fields))
    if others := [name for folder in folders for name in _beside_one_image(folder)]:
        raise FileExistsError(
            f"Cannot write {path}: it holds more than one image ({', '.join(others[:4])}), and "
            "that would be lost. Choose another name."
        )
    for taken in (path, *companions(path)):
        if os.path.lexists(taken) and not overwrite:
            raise FileExistsError(f"{taken} exists. Choose another name, or ask to overwrite it.")


def _beside_one_image(folder: Path) -> list[str]:
    """What a folder holds besides the levels of one zarr image, or a DICOM series of ours."""
    names = {each.name for each in folder.iterdir() if not is_clutter(each)}
    names -= {"zarr.json", ".zarray", ".zattrs", ".zgroup"}
    if suffix_of(folder) == ".dcm":
        is_ours = import_module(".dicom.writing", __package__).is_ours
        return sorted(name for name in names if not is_ours(folder / name))
    if not is_zarr(folder):
        return sorted(names)
    notes = _json(folder / "zarr.json")
    if notes.get("node_type") == "array" or (folder / ".zarray").exists():
        return sorted(n for n in names if not n.replace(".", "").lstrip("c").isdigit() and n != "c")
    attributes = notes.get("attributes") or _json(folder / ".zattrs")
    images = attributes.get("ome", attributes).get("multiscales") or [{}]
    levels = [str(each.get("path")) for each in images[0].get("datasets", ())]
    return sorted(names - {*levels, *["labels"] * _are_as_carried_over(folder / "labels")})


def _are_as_carried_over(labels: Path) -> bool:
    """Whether we copied them from an input, and nobody has changed or added any since."""
    seals = _json(labels / "zarr.json").get("attributes", {}).get(CARRIED_LABELS)
    folders = filter(Path.is_dir, labels.glob("*"))
    return seals is not None and seals == {each.name: checksum([each]) for each in folders}


def _json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
