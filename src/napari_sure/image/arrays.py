"""The kinds of array that the packages hand each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import dask
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..cancel import Cancelled
from .windows import Window

Array = NDArray[Any]  # of whichever numeric type an image has
DType = np.dtype[Any]
Doubles = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Sliceable(Protocol):
    """An array that gives a window of itself: of NumPy, dask, zarr or HDF5, or a `Lazy` one."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> DType: ...

    def __getitem__(self, window: Window, /) -> Any: ...


class UnreadableFile(ValueError):
    """The message names the file and the cause."""


@dataclass(eq=False)
class Lazy:
    """An array that a function reads or computes, one window at a time."""

    shape: tuple[int, ...]
    dtype: DType
    read: Callable[[Window], Array]
    chunks: tuple[int, ...] = ()
    is_packed: bool = False  # whether any part of a chunk costs as much as all of it
    path: Path | str = ""  # of the file that it reads
    parts: tuple[Sliceable, ...] = ()  # or the arrays that it reads

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: int | slice | tuple[int | slice, ...]) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        key += (slice(None),) * (self.ndim - len(key))
        picks = [range(n)[index] for index, n in zip(key, self.shape, strict=True)]
        ranges = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        shape = [len(pick) for pick in picks if isinstance(pick, range)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        window = tuple(slice(min(r[0], r[-1]), max(r[0], r[-1]) + 1) for r in ranges)
        try:
            block = np.asarray(self.read(window), self.dtype)
        except (UnreadableFile, Cancelled, MemoryError):
            raise
        except Exception as error:  # each codec has its own kind
            if not self.path:
                raise
            raise UnreadableFile(f"Cannot read {self.path}: {error}") from error
        return block[tuple(slice(None, None, r.step) for r in ranges)].reshape(shape)


def mapped(array: Lazy, function: Callable[[Array], Array], dtype: DTypeLike) -> Lazy:
    """The same pixels, each through `function`."""
    return replace(array, dtype=np.dtype(dtype), read=partial(_through, array, function))


def _through(array: Lazy, function: Callable[[Array], Array], window: Window) -> Array:
    return function(array[window])


def in_memory(array: Sliceable, window: Window) -> Array:
    """Load a window. A dask array is computed in this thread, which may be a task."""
    is_lazy = dask.is_dask_collection(part := array[window])
    return np.asarray(part.compute(scheduler="synchronous") if is_lazy else part)
