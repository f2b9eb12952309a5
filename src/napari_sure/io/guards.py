"""What an output may replace, and which files an input lies in."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..image.source import Source
from .formats import WRITABLE, is_url, is_zarr, suffix_of
from .stores import Store
from .workspace import companions


def files_of(image: Any) -> Iterator[Path]:
    """Where an array keeps its pixels, as far as that can be told."""
    if isinstance(image, Source):
        yield from filter(None, (image.path, *image.members))
        image = image.store
    if isinstance(image, Store):
        yield from [] if is_url(image.path) else [Path(image.path)]
    elif root := getattr(getattr(image, "store", None), "root", None):  # zarr
        yield Path(root, image.path)
    elif name := getattr(getattr(image, "file", None), "filename", None):  # HDF5
        yield Path(name)
    elif hasattr(image, "__dask_graph__"):
        for name, layer in image.__dask_graph__().layers.items():
            if name.startswith("original-"):
                for each in layer.values():
                    yield from files_of(getattr(each, "value", each))


def stamp(paths: Iterable[Path]) -> list[Any]:
    """Changes when any of these files does, or any file in these folders."""
    files = (f for p in dict.fromkeys(paths) for f in (sorted(p.rglob("*")) if p.is_dir() else [p]))
    return [(f.name, s.st_size, s.st_mtime_ns) for f in files if f.is_file() and (s := f.stat())]


def check_name(path: Path, inputs: Iterable[Path] = ()) -> None:
    if suffix_of(path) not in WRITABLE:
        raise ValueError(f"Cannot write {path}: the name must end in one of {', '.join(WRITABLE)}.")
    ours = path.resolve()
    for each in inputs:
        theirs = each.resolve()
        same = path.exists() and each.exists() and path.samefile(each)
        around = (ours, ours.with_name(ours.name + ".partial"))
        if same or ours.is_relative_to(theirs) or any(map(theirs.is_relative_to, around)):
            raise ValueError(f"Cannot write {path}: it is the input, or lies in or around it.")


def check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir() and (others := _beside_one_image(path)):
        raise FileExistsError(
            f"Cannot write {path}: it holds more than one image ({', '.join(others[:4])}), and "
            "that would be lost. Choose another name."
        )
    for taken in (path, *companions(path)):
        if os.path.lexists(taken) and not overwrite:
            raise FileExistsError(f"{taken} exists. Choose another name, or ask to overwrite it.")


def _beside_one_image(folder: Path) -> list[str]:
    """What a folder holds besides the levels of one zarr image."""
    names = {each.name for each in folder.iterdir() if not each.name.startswith(".")} - {
        "zarr.json"
    }
    if not is_zarr(folder):
        return sorted(names)
    notes = _json(folder / "zarr.json")
    if notes.get("node_type") == "array" or (folder / ".zarray").exists():
        return sorted(n for n in names if not n.replace(".", "").lstrip("c").isdigit() and n != "c")
    attributes = notes.get("attributes") or _json(folder / ".zattrs")
    images = attributes.get("ome", attributes).get("multiscales") or [{}]
    levels = [str(each.get("path")) for each in images[0].get("datasets", ())]
    return sorted(names - set(levels))


def _json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
