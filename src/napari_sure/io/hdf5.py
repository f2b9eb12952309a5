"""Datasets in HDF5 files."""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np

from ..image.arrays import Array, Lazy
from ..image.description import Description, Dimension
from ..image.names import axes_from_names
from ..image.presence import files_behind
from ..image.source import Source
from ..image.windows import Window
from .atomic import UNSUPPORTED
from .scenes import Scene
from .stores import slice_chunks


def opened(path: Path) -> h5py.File:
    """An HDF5 file for reading, also on a disk without locks."""
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise
        return h5py.File(path, "r", locking=False)


def scenes(path: Path, inside: str = "/") -> list[Scene]:
    with opened(path) as file:
        if inside not in file:
            raise ValueError(f"it holds nothing called {inside}")
        node = _linked(file, inside)
        names = [inside] if isinstance(node, h5py.Dataset) else list(_images(node, inside, set()))
    return [Scene(name.lstrip("/"), partial(dataset_at, path, name), False) for name in names]


def _linked(group: h5py.Group, name: str) -> h5py.Group | h5py.Dataset:
    if (node := group.get(name)) is None:
        link = group.get(name, getlink=True)
        raise ValueError(
            f"{name} links to {getattr(link, 'filename', link.path)}, which is missing"
        )
    return node


def _images(group: h5py.Group, prefix: str, seen: set[h5py.HLObject]) -> Iterator[str]:
    """Each once, also in the other files that a master file links to."""
    for name in sorted(group):
        link, inside = group.get(name, getlink=True), f"{prefix.rstrip('/')}/{name}"
        if isinstance(link, h5py.SoftLink) or (node := group.get(name)) in seen:
            continue
        if node is None:
            yield inside  # which says what is missing, if it is opened
            continue
        seen.add(node)
        if isinstance(node, h5py.Group):
            yield from _images(node, inside, seen)
        elif isinstance(node, h5py.Dataset) and node.ndim > 1 and node.dtype.kind in "buifc":
            yield inside


def dataset_at(path: Path, name: str) -> Source:
    with opened(path) as file:
        dataset = _linked(file, name)
        members = tuple(each for each in files_behind(dataset) if each != path)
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
        store = Lazy(
            dataset.shape, dtype, reader, chunks, is_packed=bool(dataset.chunks), path=path
        )
    return Source(store, Description.of(axes, *space), members=members)


def window_of(path: Path, name: str, window: Window) -> Array:
    with suppress(ImportError):
        import_module("hdf5plugin")  # further compressions, if it is installed
    with opened(path) as file:
        dataset = _linked(file, name)
        block = dataset[window]
        if dataset.is_virtual and np.any((block == dataset.fillvalue) | (block != block)):
            files_behind(dataset)
        return block
