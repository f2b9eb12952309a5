"""Compiled kernels on disk. Numba's own cache misses changes to the files that a kernel inlines."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps


@cache
def _sources() -> bytes:
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(each.read_bytes() for each in files)).digest()


class _Sealed(IndexDataCacheFile):
    """Damaged machine code would crash, or compute nonsense, so each entry carries a checksum."""

    def save(self, key: Any, data: Any) -> None:
        packed = dumps(data)
        super().save(key, (self._seal(key, packed), packed))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling damage raises almost anything
            seal, packed = super().load(key)
            if seal == self._seal(key, packed):
                return pickle.loads(packed)
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}

    def _seal(self, key: Any, packed: bytes) -> bytes:
        return hashlib.sha256(_sources() + str(key[:2]).encode() + packed).digest()

    def is_filled(self) -> bool:
        return bool(self._load_index())


class KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Sealed(self.cache_path, self._impl.filename_base, _sources())
        self.wait: Callable[[], object] | None = None  # for another process that compiles it

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self.wait:
            self.wait()
        # Numba would first load all that it needs to compile, which takes a fifth of a second.
        with suppress(AttributeError, TypeError, OSError):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full or read-only disk costs only the next compilation
            super().save_overload(signature, compiled)

    def is_filled(self) -> bool:
        return self._cache_file.is_filled()
