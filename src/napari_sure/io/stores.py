"""Lazy arrays over files. They travel to other processes as paths, and open their files there."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..cancel import Cancelled, raise_if_cancelled
from ..image.windows import Window

MOST_AT_ONCE = 4 * 2**30  # bytes, for formats that cannot be read in parts
_MOST_MAPPED = 2**25  # bytes; the system brings in far more of a map than the pages that are read


class UnreadableFile(ValueError):
    """The message names the file and the cause."""


def check_fits_memory(shape: Sequence[int], dtype: Any, advice: str) -> None:
    if (size := math.prod(shape) * np.dtype(dtype).itemsize) > MOST_AT_ONCE:
        raise ValueError(
            f"it would have to be read whole, and its {size / 2**30:.1f} GiB pass the limit of "
            f"{MOST_AT_ONCE // 2**30} GiB. {advice}"
        )


@dataclass(eq=False)
class Store:
    """Indexing with integers and slices, on top of a function that reads whole windows."""

    path: Path | str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    read: Callable[[Window], Any]
    is_packed: bool = False  # whether any part of a chunk costs as much as all of it

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> NDArray[Any]:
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
            raise UnreadableFile(f"Cannot read {self.path}: {error}") from error
        return block[tuple(slice(None, None, r.step) for r in ranges)].reshape(shape)


def mapped(store: Store, function: Callable[[Any], Any], dtype: Any) -> Store:
    """The same pixels, each through `function`."""
    return replace(store, dtype=np.dtype(dtype), read=partial(_through, store, function))


def _through(store: Store, function: Callable[[Any], Any], window: Window) -> Any:
    return function(store[window])


def slice_chunks(shape: Sequence[int], axes: str) -> tuple[int, ...]:
    return tuple(min(n, 4096) if axis in "YXS" else 1 for n, axis in zip(shape, axes, strict=True))


@dataclass(frozen=True)
class Raw:
    """Reads uncompressed pixels through short-lived maps, so resident memory stays bounded."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran: bool = False

    def store(self, axes: str) -> Store:
        needed, size = (
            self.offset + math.prod(self.shape) * self.dtype.itemsize,
            self.path.stat().st_size,
        )
        if size < needed:
            raise ValueError(f"it is truncated: {size:,} bytes of {needed:,}")
        native = self.dtype.newbyteorder("=")
        return Store(self.path, self.shape, native, slice_chunks(self.shape, axes), self)

    def __call__(self, window: Window) -> NDArray[Any]:
        order: Literal["C", "F"] = "F" if self.fortran else "C"

        def mapped() -> NDArray[Any]:
            return np.memmap(self.path, self.dtype, "r", self.offset, self.shape, order)[window]

        view = mapped()
        out = np.empty(view.shape, self.dtype, order)
        slowest = int(np.argmax(np.multiply(view.strides, np.greater(view.shape, 1))))
        step = max(_MOST_MAPPED // view.strides[slowest], 1)
        for first in range(0, view.shape[slowest], step):
            part = (slice(None),) * slowest + (slice(first, first + step),)
            out[part] = (mapped() if first else view)[part]
        return out


class Opened:
    """Reads from what `opener` returns, which is called once in each process."""

    def __init__(self, opener: Callable[[], Any], array: Any = None) -> None:
        self._opener, self._array, self._lock = opener, array, threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Opened, (self._opener,)

    @property
    def array(self) -> Any:
        with self._lock:
            if self._array is None:
                self._array = self._opener()
            return self._array

    def __call__(self, window: Window) -> Any:
        return self.array[window]


@dataclass(frozen=True)
class Stacked:
    """Reads a stack whose slices each have a reader of their own."""

    slices: Sequence[Callable[[Window], Any]]

    def __call__(self, window: Window) -> NDArray[Any]:
        parts = []
        for read in self.slices[window[0]]:
            raise_if_cancelled()
            parts.append(read(window[1:]))
        return np.stack(parts)


def whole(path: Path, pixels: NDArray[Any]) -> Store:
    """A store for what had to be decoded in one piece."""
    return Store(
        path, pixels.shape, pixels.dtype.newbyteorder("="), pixels.shape, pixels.__getitem__
    )
