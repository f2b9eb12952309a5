"""An array that goes with an image, such as a mask, and broadcasts against it."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import Array, Mask, Sliceable, in_memory
from .axes import names_its_axes, unchecked_source
from .source import Source
from .units import converted
from .windows import Window, size_of

_SAME_VOXEL = 0.25  # of a voxel, anywhere in the image


@dataclass(frozen=True)
class AlignedArray:
    store: Sliceable
    dims: tuple[int, ...]  # the image's dimension for each of its own
    flipped: tuple[int, ...] = ()  # those of the image that it runs against

    @classmethod
    def checked(cls, array: object, image: Source, name: str) -> Self:
        """`array` aligned with `image`: by its axes' names if it has any, or else as in NumPy."""
        own = unchecked_source(array, name)
        if own.dtype.kind not in "buif":
            raise TypeError(f"{name}= has dtype {own.dtype}; it must hold booleans or numbers.")
        if own.about.affine is not None and image.about.affine is not None:
            if turned := _turned(own, image):
                return cls(own.store, *turned)
            warnings.warn(
                f"{name}= lies elsewhere in the scanner than the image, by their files' headers. "
                "It is applied voxel by voxel, as stored. If that is wrong, resample it first.",
                stacklevel=2,
            )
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

    def __getitem__(self, window: Window) -> Array:
        """Its part in a window of the image, with length one along the axes that it lacks."""
        pairs = zip(self.store.shape, self.dims, strict=True)
        part = in_memory(self.store, tuple(self._span(window[dim], n, dim) for n, dim in pairs))
        others = [dim for dim in range(len(window)) if dim not in self.dims]
        part = np.expand_dims(part.transpose(np.argsort(self.dims)), others)
        return np.flip(part, self.flipped)

    def _span(self, span: slice, length: int, dim: int) -> slice:
        if length == 1:
            return slice(0, 1)
        return slice(length - span.stop, length - span.start) if dim in self.flipped else span


def _turned(own: Source, image: Source) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
    """The dimensions and flips that lay `own` on the same voxels in the scanner, if any do."""
    theirs = own.about.affine.copy()
    theirs[:3] *= converted(1.0, own.about["X"].unit, image.about["X"].unit)
    to_image = np.linalg.solve(image.about.affine, theirs)[:3]
    turn, lengths = np.rint(to_image[:, :3]), np.array([image.length(axis) for axis in "XYZ"])
    corner = (lengths - 1) * (turn.sum(1) < 0)
    if not np.array_equal(turn @ turn.T, np.eye(3)):
        return None
    misfit = np.abs(to_image[:, :3] - turn).T @ lengths + np.abs(to_image[:, 3] - corner)
    letters = dict(zip("XYZ", ("XYZ"[n] for n in np.abs(turn).argmax(0)), strict=True))
    axes = [letters.get(axis, axis) for axis in own.axes]
    if misfit.max() > _SAME_VOXEL or not set(axes) <= set(image.axes):
        return None
    dims = tuple(map(image.axes.index, axes))
    if any(n not in (1, image.shape[d]) for n, d in zip(own.shape, dims, strict=True)):
        return None
    against = (axis for axis, way in zip("XYZ", turn.sum(1), strict=True) if way < 0)
    return dims, tuple(image.axes.index(axis) for axis in against if axis in image.axes)


@dataclass(frozen=True)
class ValidMask:
    """The valid pixels: those in the user's mask that are not the file's padding."""

    mask: AlignedArray | None
    padding: tuple[float, float] | None

    def at(self, window: Window, pixels: Array) -> Mask:
        valid = np.ones((), bool)
        if self.mask is not None:
            values = self.mask[window]
            valid = (values > 0) | (values < 0)
        if self.padding is not None:
            low, high = np.asarray(self.padding, np.promote_types(pixels.dtype, np.float32))
            valid = valid & ((pixels < low) | (pixels > high))
        return np.broadcast_to(valid, size_of(window))


def mask_for(mask: object, image: Source) -> ValidMask | None:
    given = None if mask is None else AlignedArray.checked(mask, image, "mask")
    padding = image.about.values.padding
    return ValidMask(given, padding) if given or padding else None
