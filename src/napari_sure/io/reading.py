"""Opening a file or a folder, lazily."""

import os
import re
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from ..image.source import Source
from ..image.windows import Window
from .formats import READERS, format_of
from .stores import Stacked, Store, UnreadableFile


def read(path: str | os.PathLike[str]) -> Source:
    """Open an image with its axes and voxel size. Pixels are read only when they are needed.

    Reads TIFF, OME-Zarr, NIfTI, DICOM, MRC, PNG, JPEG, npy, a folder of slices or of DICOM files,
    and with BioIO also ND2, CZI and LIF. The result has `.data` (a dask array), `.axes`, `.spacing`
    and `.units`, and `denoise` takes it as it is.
    """
    path = Path(path).absolute()
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    try:
        return replace(_read(path), path=path)
    except (UnreadableFile, PermissionError):
        raise
    except Exception as error:  # each library has its own kinds
        raise UnreadableFile(
            f"Cannot read {path}: {str(error).rstrip('.') or type(error).__name__}."
        ) from error


def _read(path: Path) -> Source:
    name = format_of(path)
    if path.suffix == ".partial":
        raise ValueError("it is the unfinished output of an interrupted run")
    if path.is_dir():
        is_zarr = any((path / mark).exists() for mark in ("zarr.json", ".zgroup", ".zarray"))
        if not is_zarr and name != "ome_zarr":
            return _folder(path)
        name = "ome_zarr"
    elif name is None and _is_dicom(path):
        name = "dicom"
    if name is None:
        known = ", ".join(suffix for suffixes in READERS.values() for suffix in suffixes)
        raise ValueError(f"its suffix is none of {known}")
    source: Source = import_module(f".{name}", __package__).read(path)
    return source


def _is_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def _natural(path: Path) -> list[Any]:
    parts = re.split(r"([0-9]+)", path.name.lower())
    return [int(part) if n % 2 else part for n, part in enumerate(parts)]


def _folder(path: Path) -> Source:
    files = sorted(
        (f for f in path.iterdir() if f.is_file() and not f.name.startswith(".")), key=_natural
    )
    formats = {f: format_of(f) or ("dicom" if _is_dicom(f) else None) for f in files}
    images = [file for file, name in formats.items() if name]
    if not images:
        raise ValueError("the folder holds no images")
    if len({formats[file] for file in images}) > 1:
        raise ValueError(
            "the folder mixes formats, so it is no stack of slices. Name its files instead"
        )
    if formats[images[0]] == "dicom":
        from . import dicom

        return dicom.read(path, images)
    first = read(images[0])
    slices = [_Slice(file, first.shape, first.dtype) for file in images]
    slices[-1].opened()  # a folder of unrelated images is refused now, not halfway through
    chunks = (1, *getattr(first.store, "chunks", first.shape))
    store = Store(path, (len(images), *first.shape), first.dtype, chunks, Stacked(slices))
    return Source(store, "Q" + first.axes, (1.0, *first.spacing), ("", *first.units))


@dataclass(frozen=True)
class _Slice:
    path: Path
    shape: tuple[int, ...]
    dtype: Any

    def opened(self) -> Source:
        source = read(self.path)
        if (source.shape, source.dtype) != (self.shape, self.dtype):
            raise UnreadableFile(
                f"Cannot stack {self.path}: it is {source.shape} {source.dtype}, and the first "
                f"slice is {self.shape} {self.dtype}."
            )
        return source

    def __call__(self, window: Window) -> Any:
        return self.opened().store[window]
