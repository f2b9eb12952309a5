"""NumPy's own format."""

from pathlib import Path

import numpy as np

from ..image.description import Description
from ..image.names import guess_axes
from ..image.source import Source
from .scenes import Scene
from .stores import Raw


def scenes(path: Path) -> list[Scene]:
    mapped = np.lib.format.open_memmap(path, mode="r")
    axes = guess_axes(mapped.shape)[-mapped.ndim :]
    raw = Raw(
        path, mapped.offset, mapped.shape, mapped.dtype, fortran=not mapped.flags.c_contiguous
    )
    return [Scene("", lambda: Source(raw.store(axes), Description.of(axes)))]
