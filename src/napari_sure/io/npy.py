"""NumPy's own format."""

from pathlib import Path

import numpy as np

from ..image.names import guess_axes
from ..image.source import Source
from .stores import Raw


def read(path: Path) -> Source:
    mapped = np.lib.format.open_memmap(path, mode="r")
    axes = guess_axes(mapped.shape)[-mapped.ndim :]
    raw = Raw(
        path, mapped.offset, mapped.shape, mapped.dtype, fortran=not mapped.flags.c_contiguous
    )
    return Source.of(raw.store(axes), axes)
