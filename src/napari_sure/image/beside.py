"""An array that goes with an image, such as a mask, and broadcasts against it."""

from dataclasses import dataclass
from typing import Any, Self

import dask
import numpy as np
from numpy.typing import NDArray

from .arrays import Mask
from .axes import names_its_axes, unchecked_source
from .source import Source
from .windows import Window, size_of


@dataclass(frozen=True)
class Beside:
    store: Any
    dims: tuple[int, ...]  # the image's dimension for each of its own

    @classmethod
    def checked(cls, array: Any, image: Source, name: str) -> Self:
        """By its axes' names where it has them, and otherwise as NumPy would."""
        own = unchecked_source(array, name)
        if own.dtype.kind not in "buif":
            raise TypeError(f"{name}= has dtype {own.dtype}; it must hold booleans or numbers.")
        ndim, count = len(image.shape), len(own.shape)
        ways = [tuple(range(ndim - count, ndim))] * (count <= ndim)
        if image.axes.endswith("S") and count < ndim:
            ways.append(tuple(range(ndim - count - 1, ndim - 1)))
        if names_its_axes(array) and set(own.axes) <= set(image.axes) - {"Q"}:
            ways.insert(0, tuple(map(image.axes.index, own.axes)))
        for dims in ways:
            if all(n in (1, image.shape[d]) for n, d in zip(own.shape, dims, strict=True)):
                return cls(own.store, dims)
        raise ValueError(
            f"{name}= has shape {own.shape}, which does not broadcast against "
            f"the image's {image.shape}."
        )

    def __getitem__(self, window: Window) -> NDArray[Any]:
        """With the image's dimensions, of length one where it is the same all along."""
        pairs = zip(self.store.shape, self.dims, strict=True)
        part = self.store[tuple(window[dim] if n > 1 else slice(0, 1) for n, dim in pairs)]
        if dask.is_dask_collection(part):  # this may be a task already
            part = part.compute(scheduler="synchronous")
        others = [dim for dim in range(len(window)) if dim not in self.dims]
        return np.expand_dims(np.asarray(part).transpose(np.argsort(self.dims)), others)


@dataclass(frozen=True)
class Counted:
    """The pixels that count: those in the user's mask that are not the file's padding."""

    mask: Beside | None
    padding: tuple[float, float] | None

    def truth(self, window: Window, pixels: NDArray[Any]) -> Mask:
        counts = np.ones((), bool)
        if self.mask is not None:
            values = self.mask[window]
            counts = (values > 0) | (values < 0)
        if self.padding is not None:
            low, high = np.asarray(self.padding, np.promote_types(pixels.dtype, np.float32))
            counts = counts & ((pixels < low) | (pixels > high))
        return np.broadcast_to(counts, size_of(window))


def mask_for(mask: Any, image: Source) -> Counted | None:
    given = None if mask is None else Beside.checked(mask, image, "mask")
    padding = image.about.values.padding
    return Counted(given, padding) if given or padding else None
