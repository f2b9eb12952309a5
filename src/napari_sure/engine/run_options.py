"""Run options: how the user wants a run carried out. None of it changes what is computed."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..image.arrays import DType
from ..image.source import Source
from ..image.windows import Chunks

Progress = Callable[[float], object]


@dataclass(frozen=True)
class RunOptions:
    dtype: DType = field(default_factory=lambda: np.dtype(np.float32))
    chunks: Chunks | None = None
    progress: Progress | None = None
    cancel: threading.Event | None = None
    as_stored: bool = False  # whether a file should pack its values as the input's did

    @classmethod
    def checked(
        cls,
        source: Source,
        dtype: object,
        chunks: object,
        progress: Progress | None,
        cancel: threading.Event | None,
    ) -> Self:
        if progress is not None and not callable(progress):
            raise TypeError(
                f"progress={progress!r} must be a callable that takes the fraction done."
            )
        if cancel is not None and not hasattr(cancel, "is_set"):
            raise TypeError(f"cancel={cancel!r} must be a threading.Event.")
        kind, blocks = _output_dtype(dtype, source), _block_chunks(chunks, source)
        return cls(kind, blocks, progress, cancel, isinstance(dtype, str) and dtype == "same")


def _output_dtype(dtype: object, source: Source) -> DType:
    if isinstance(dtype, str) and dtype == "same":
        return source.dtype.newbyteorder("=")
    if dtype in ("float32", np.float32):
        return np.dtype(np.float32)
    raise ValueError(f"dtype={dtype!r} must be 'float32' or 'same'.")


def _block_chunks(chunks: object, source: Source) -> Chunks | None:
    if chunks is None:
        return None
    from dask.array.core import normalize_chunks

    try:
        sizes = normalize_chunks(chunks, source.shape, dtype=np.float32)
        valid = all(size > 0 for each in sizes for size in each)
    except (TypeError, ValueError, ZeroDivisionError):
        valid = False
    if not valid:
        raise ValueError(
            f"chunks={chunks!r} is no block shape for an image of shape {source.shape}."
        )
    # The colours of a pixel are filtered together.
    return tuple(
        (sum(each),) if axis == "S" else each for axis, each in zip(source.axes, sizes, strict=True)
    )
