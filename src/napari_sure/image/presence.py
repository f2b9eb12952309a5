"""Telling a store that is absent from a chunk that was never written.

Zarr and HDF5 answer both with the fill value. Only the second is an image.
"""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Array, Lazy
from .windows import Window


def stored_arrays(array: Any) -> Iterator[Any]:
    """The array itself, or those that a dask array reads from."""
    for part in getattr(array, "parts", ()):
        yield from stored_arrays(part)
    if not hasattr(array, "__dask_graph__"):
        yield array
        return
    for name, layer in array.__dask_graph__().layers.items():
        if name.startswith("original-"):
            for each in layer.values():
                yield from stored_arrays(getattr(each, "value", each))


def watched(array: Any) -> Any:
    """The same pixels, which raise an error where a part of their store is absent."""
    for each in stored_arrays(array):
        if hasattr(each, "is_virtual"):
            files_behind(each)
    if _is_zarr(array):
        read = partial(_read_watching, array)
        return Lazy(array.shape, array.dtype, read, array.chunks, is_packed=True, parts=(array,))
    stores = tuple(filter(_is_zarr, stored_arrays(array)))
    if stores and hasattr(array, "map_blocks"):
        return array.map_blocks(_Check(stores), meta=np.empty((0,) * array.ndim, array.dtype))
    return array


def _is_zarr(array: Any) -> bool:
    return hasattr(array, "store_path")


def _read_watching(array: Any, window: Window) -> Array:
    """Read a zarr array, and make sure of its store if the window holds the fill value."""
    block = array[window]
    if np.any(block == (array.fill_value or 0)) or np.any(block != block):
        _check_store(array)
    return block


@dataclass(frozen=True)
class _Check:
    stores: tuple[Any, ...]

    def __call__(self, block: Any) -> Any:
        for each in self.stores:
            _check_store(each)
        return block


def _check_store(array: Any) -> None:
    from zarr.core.sync import sync

    metadata = array.store_path / (".zarray" if array.metadata.zarr_format == 2 else "zarr.json")
    if sync(metadata.get()) is None:
        raise FileNotFoundError(
            f"{array.store_path} is not there. It has gone since it was opened, or the process "
            "that reads it cannot see it."
        )


def files_behind(dataset: Any) -> list[Path]:
    """Every file with a part of this HDF5 dataset. Raises FileNotFoundError if one is missing."""
    import h5py

    own = Path(dataset.file.filename).absolute()
    files = [own, *(Path(name).absolute() for name, *_ in dataset.external or ())]
    parts = dataset.virtual_sources() if dataset.is_virtual else ()
    for name, inside in dict.fromkeys((each.file_name, each.dset_name) for each in parts):
        if "%b" in name + inside:  # a pattern, of which HDF5 takes as many as there are
            continue
        path = own if name == "." else _found(name, own.parent)
        try:
            with h5py.File(path, "r") if path != own else nullcontext(dataset.file) as file:
                files += files_behind(file[inside])
        except (OSError, KeyError):
            raise FileNotFoundError(
                f"Part of {dataset.name} in {own} is {inside} in {path}, which is missing."
            ) from None
    return list(dict.fromkeys(files))


def _found(name: str, beside: Path) -> Path:
    """Where HDF5 looks for the source of a virtual dataset, in its order."""
    given = Path(name)
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(beside))
    folders = [*map(Path, filter(None, prefixes.split(os.pathsep))), beside, Path.cwd()]
    places = [given] * given.is_absolute() + [
        folder / (given.name if given.is_absolute() else given) for folder in folders
    ]
    return next(filter(Path.exists, places), places[0])
