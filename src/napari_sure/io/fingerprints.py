"""Short values that change when an input or an output does."""

import os
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..cancel import raise_if_cancelled
from .folder import images_in
from .formats import is_clutter, is_zarr


def stamp(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    """The name, size and time of each file that holds pixels, here or in these folders."""
    files = (file for path in dict.fromkeys(paths) for file in _files_in(path))
    return [(f.name, s.st_size, s.st_mtime_ns) for f in files if f.is_file() and (s := f.stat())]


def checksum(paths: Iterable[Path]) -> str:
    """Of the bytes in these files or zarr stores. Copying or renaming them leaves it the same."""
    crc = size = 0
    for path in paths:
        for name in _files_in(path):
            crc = zlib.crc32(os.fsencode(name.relative_to(path).as_posix()), crc)
            with name.open("rb") as file:
                while piece := file.read(2**22):
                    raise_if_cancelled()
                    crc, size = zlib.crc32(piece, crc), size + len(piece)
    return f"{size}-{crc:08x}"


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(_walk(path, set()) if is_zarr(path) else images_in(path))


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Through links too, but not into the labels that others add to an OME-Zarr."""
    if (real := folder.resolve()) not in seen:
        for each in folder.iterdir():
            if each.is_dir():
                yield from _walk(each, seen | {real}) if each.name != "labels" else ()
            elif not is_clutter(each):
                yield each
