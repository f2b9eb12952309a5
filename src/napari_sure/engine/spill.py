"""Keeping arrays on the disk that were costly to compute, and no longer fit in memory."""

import shutil
import tempfile
import threading
from collections.abc import Hashable
from contextlib import suppress
from typing import IO

import numpy as np

from ..image.arrays import Array, DType

_MOST_BYTES, _SHARE_OF_FREE = 2**35, 0.25


class Spill:
    """A nameless temporary file, which no crash leaves behind. When full it starts afresh."""

    def __init__(self) -> None:
        self._lock, self._room = threading.Lock(), 0.0
        self._file: IO[bytes] | None = None
        self._places: dict[Hashable, tuple[int, tuple[int, ...], DType]] = {}

    def put(self, key: Hashable, values: Array) -> None:
        with self._lock, suppress(OSError):  # a full disk costs only computing it again
            if key in self._places:
                return
            if self._file is None or self._file.seek(0, 2) + values.nbytes > self._room:
                self._start_afresh()
            assert self._file is not None
            offset = self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(values).data)
            self._file.flush()
            self._places[key] = offset, values.shape, values.dtype

    def get(self, key: Hashable) -> Array | None:
        """A map of the array, of which only the parts that are used are read."""
        with self._lock:
            if self._file is None or key not in self._places:
                return None
            offset, shape, dtype = self._places[key]
            return np.memmap(self._file, dtype, "r", offset, shape)

    def _start_afresh(self) -> None:
        self._close()
        self._file, self._places = tempfile.TemporaryFile(), {}  # noqa: SIM115
        self._room = min(
            _MOST_BYTES, _SHARE_OF_FREE * shutil.disk_usage(tempfile.gettempdir()).free
        )

    def _close(self) -> None:
        if self._file is not None:
            self._file.close()

    __del__ = _close
