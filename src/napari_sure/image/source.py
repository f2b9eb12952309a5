"""An image together with what its file says of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from .units import converted, unit_name


@dataclass(frozen=True)
class Source:
    """What `read` returns, and what `denoise` makes of any other input."""

    store: Any
    """Anything with a shape and a dtype that gives an array for a tuple of slices."""
    axes: str
    spacing: tuple[float, ...]
    """The voxel size per dimension: 1 where it is unknown."""
    units: tuple[str, ...]
    """Per dimension: "micrometer", "second" and so on, or "" where it is unknown."""
    path: Path | None = None
    header: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """What a writer of the same format needs to keep the orientation. Never patient details."""

    @classmethod
    def of(
        cls,
        store: Any,
        axes: str,
        sizes: Mapping[str, tuple[Any, object]] | None = None,
        **header: Any,
    ) -> Self:
        """`sizes` gives a size and its unit by axis letter, as a file states them or fails to."""
        spacing, units = [], []
        for axis in axes:
            size, unit = (sizes or {}).get(axis, (None, ""))
            known = size is not None and 0 < abs(float(size)) < math.inf
            spacing.append(abs(float(size)) if known else 1.0)
            units.append(unit_name(unit) if known else "")
        return cls(store, axes, tuple(spacing), tuple(units), header=header)

    def size(self, axis: str, unit: str = "") -> float:
        """The spacing along `axis`, in `unit` if one is named."""
        if axis not in self.axes:
            return 1.0
        return converted(self.spacing[self.axes.index(axis)], self.unit(axis), unit)

    def unit(self, axis: str) -> str:
        return self.units[self.axes.index(axis)] if axis in self.axes else ""

    @cached_property
    def data(self) -> Any:
        """The pixels as a dask array."""
        import dask.array as da

        if isinstance(self.store, da.Array):
            return self.store
        chunks = getattr(self.store, "chunks", None) or "auto"
        return da.from_array(
            self.store, chunks, name=False, meta=np.empty(0, self.dtype), fancy=False
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.store.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.store.dtype)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.store[tuple(slice(0, n) for n in self.shape)], dtype)
