"""An image together with what its file says of it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array, DType, Sliceable
from .description import Description
from .units import converted
from .windows import whole


@dataclass(frozen=True)
class Source:
    """What `read` returns, and what `denoise` makes of any other input."""

    store: Sliceable
    about: Description
    path: Path | None = None
    members: tuple[Path, ...] = ()  # further files that hold part of it
    scene: int = 0  # which image of its file it is
    scenes: int = 1  # of so many
    scene_name: str = ""  # such as its well, if the file holds several

    @property
    def axes(self) -> str:
        return self.about.axes

    @property
    def spacing(self) -> tuple[float, ...]:
        """The voxel size per dimension: 1 where it is unknown."""
        return tuple(each.step or 1.0 for each in self.about.dimensions)

    @property
    def units(self) -> tuple[str, ...]:
        """Per dimension: "micrometer", "second" and so on, or "" where it is unknown."""
        return tuple(each.unit for each in self.about.dimensions)

    def __repr__(self) -> str:
        place = f" of {self.path}" if self.path else ""
        return f"<Source{place}: {self.axes} {self.shape} {self.dtype}>"

    def size(self, axis: str, unit: str = "") -> float:
        """The spacing along `axis`, in `unit` if one is named."""
        if axis not in self.axes:
            return 1.0
        return converted(self.spacing[self.axes.index(axis)], self.unit(axis), unit)

    def unit(self, axis: str) -> str:
        return self.units[self.axes.index(axis)] if axis in self.axes else ""

    def length(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    @cached_property
    def data(self) -> Any:
        """The pixels as a dask array."""
        import dask.array as da

        if isinstance(self.store, da.Array):
            return self.store
        stored = getattr(self.store, "chunks", None)
        # A file's strips may be single rows, which are not worth a task each.
        chunks = stored and tuple(
            side * max(1024 // side, 1) if axis in "YX" else side
            for side, axis in zip(stored, self.axes, strict=True)
        )
        return da.from_array(
            self.store, chunks or "auto", name=False, meta=np.empty(0, self.dtype), fancy=False
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.store.shape)

    @property
    def dtype(self) -> DType:
        return np.dtype(self.store.dtype)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self.store[whole(self.shape)], dtype)
