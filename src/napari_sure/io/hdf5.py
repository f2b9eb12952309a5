"""Datasets in HDF5 files."""

import json
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py

from ..image.description import Description, Dimension
from ..image.names import axes_from_names
from ..image.source import Source
from ..image.windows import Window
from .scenes import Scene
from .stores import Store, slice_chunks


def scenes(path: Path, inside: str = "/") -> list[Scene]:
    names = []

    def note(_: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.ndim > 1 and node.dtype.kind in "buif":
            names.append(node.name)

    with h5py.File(path, "r") as file:
        if inside not in file:
            raise ValueError(f"it holds nothing called {inside}")
        if isinstance(file[inside], h5py.Dataset):
            names.append(inside)
        else:
            file[inside].visititems(note)
    return [Scene(name.lstrip("/"), partial(_read, path, name), False) for name in names]


def _read(path: Path, name: str) -> Source:
    with h5py.File(path, "r") as file:
        dataset = file[name]
        labels = [each.label for each in dataset.dims]
        if "axistags" in dataset.attrs:  # ilastik's
            labels = [each["key"] for each in json.loads(dataset.attrs["axistags"])["axes"]]
        steps = list(dataset.attrs.get("element_size_um", ()))  # Fiji's, as z, y and x
        if len(steps) == dataset.ndim == 3 and not any(labels):
            labels = list("zyx")
        axes = axes_from_names(labels, dataset.shape)[-dataset.ndim :]
        space = [
            Dimension.stated(a, step, "um") for a, step in zip("XYZ", steps[::-1], strict=False)
        ]
        chunks, dtype = (
            dataset.chunks or slice_chunks(dataset.shape, axes),
            dataset.dtype.newbyteorder("="),
        )
        reader = partial(window_of, path, name)
        store = Store(path, dataset.shape, dtype, chunks, reader, bool(dataset.chunks))
    return Source(store, Description.of(axes, *space))


def window_of(path: Path, name: str, window: Window) -> Any:
    with suppress(ImportError):
        import_module("hdf5plugin")  # further compressions, if it is installed
    with h5py.File(path, "r") as file:
        return file[name][window]
