"""Lazy arrays over files. They travel to other processes as paths, and open their files there."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from ..cancel import raise_if_cancelled
from ..image.arrays import Array, DType, Lazy
from ..image.windows import Window

MOST_AT_ONCE = 4 * 2**30  # bytes, for formats that cannot be read in parts
_MOST_MAPPED = 2**25  # bytes; the system brings in far more of a map than the pages that are read


def check_fits_memory(shape: Sequence[int], dtype: DTypeLike, advice: str) -> None:
    if (size := math.prod(shape) * np.dtype(dtype).itemsize) > MOST_AT_ONCE:
        raise ValueError(
            f"it would have to be read whole, and its {size / 2**30:.1f} GiB pass the limit of "
            f"{MOST_AT_ONCE // 2**30} GiB. {advice}"
        )


def slice_chunks(shape: Sequence[int], axes: str) -> tuple[int, ...]:
    return tuple(min(n, 4096) if axis in "YXS" else 1 for n, axis in zip(shape, axes, strict=True))


@dataclass(frozen=True)
class Raw:
    """Reads uncompressed pixels through short-lived maps, so resident memory stays bounded."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: DType
    fortran: bool = False

    def store(self, axes: str) -> Lazy:
        needed, size = (
            self.offset + math.prod(self.shape) * self.dtype.itemsize,
            self.path.stat().st_size,
        )
        if size < needed:
            raise ValueError(f"it is truncated: {size:,} bytes of {needed:,}")
        native = self.dtype.newbyteorder("=")
        return Lazy(self.shape, native, self, slice_chunks(self.shape, axes), path=self.path)

    def __call__(self, window: Window) -> Array:
        order: Literal["C", "F"] = "F" if self.fortran else "C"

        def mapped() -> Array:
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

    def __reduce__(self) -> tuple[object, ...]:
        return Opened, (self._opener,)

    @property
    def array(self) -> Any:
        with self._lock:
            if self._array is None:
                self._array = self._opener()
            return self._array

    def __call__(self, window: Window) -> Array:
        return self.array[window]


@dataclass(frozen=True)
class Stacked:
    """Reads a stack whose slices each have a reader of their own."""

    slices: Sequence[Callable[[Window], Array]]

    def __call__(self, window: Window) -> Array:
        parts = []
        for read in self.slices[window[0]]:
            raise_if_cancelled()
            parts.append(read(window[1:]))
        return np.stack(parts)


def loaded(path: Path, pixels: Array) -> Lazy:
    """A store for what had to be decoded in one piece."""
    dtype = pixels.dtype.newbyteorder("=")
    return Lazy(pixels.shape, dtype, pixels.__getitem__, pixels.shape, path=path)
