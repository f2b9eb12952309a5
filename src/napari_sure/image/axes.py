"""What each dimension of an input means, and which of them a filter averages across."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .description import Description, Dimension
from .geometry import Voxel
from .names import LETTERS, axes_from_names, guess_axes
from .over import Over
from .presence import watched
from .source import Source

_FEWEST_MIXED = 8  # fewer channels are separate stains, which mixing could seem to colocalise
# Each channel gets a fit, each slice a row of the table, and each block a place in a list.
_LIMITS = {"channels": 100_000, "slices": 20_000_000, "voxels": 10**14}


def names_its_axes(image: object) -> bool:
    return isinstance(image, Source) or hasattr(image, "coords")


def as_source(image: object, axes: str | None = None, spacing: object = None) -> Source:
    """`image` with checked axes and spacing: those given, else its own, else a guess."""
    source = unchecked_source(image)
    _check_array(source)
    source = relabelled(source, axes, spacing)
    check_limits(source)
    return source


def check_limits(source: Source) -> None:
    """Refuse a shape that is past what can be worked on, as a damaged header may claim."""
    voxels = math.prod(source.shape)
    counts = {
        "channels": source.length("C"),
        "slices": voxels // (source.length("Y") * source.length("X")),
        "voxels": voxels,
    }
    for name, count in counts.items():
        if count > _LIMITS[name]:
            raise ValueError(
                f"The image ({source.axes} {source.shape}) has {count:,} {name}, and the limit is "
                f"{_LIMITS[name]:,}."
            )


def relabelled(source: Source, axes: str | None = None, spacing: object = None) -> Source:
    if axes is not None:
        source = replace(source, about=source.about.relabelled(_checked_axes(axes, source.shape)))
    if spacing is not None:
        steps = _checked_spacing(spacing, source.shape)
        source = replace(source, about=source.about.respaced(steps))
    return source


def unchecked_source(image: Any, name: str = "image") -> Source:
    if isinstance(image, Source):
        return image
    store, is_xarray = image, hasattr(image, "coords")
    if is_xarray:  # unwrap it without loading it
        # xarray has no public way to ask this.
        on_disk = image.chunks is None and not image.variable._in_memory  # noqa: SLF001
        store = image.variable if on_disk else image.data
    if isinstance(store, np.ma.MaskedArray):
        store = np.ma.filled(store.astype(np.promote_types(store.dtype, np.float32)), np.nan)
    elif isinstance(store, np.ndarray | list | tuple):
        store = np.asarray(store)
    if not (hasattr(store, "shape") and hasattr(store, "dtype") and hasattr(store, "__getitem__")):
        hint = (
            " Open a file with read(path)."
            if isinstance(image, str) or hasattr(image, "suffix")
            else ""
        )
        raise TypeError(
            f"{name} must be a NumPy, dask, zarr, xarray or HDF5 array, "
            f"not {type(image).__name__}.{hint}"
        )
    store = watched(store)
    names = image.dims if is_xarray else _own_names(image)
    axes = axes_from_names(names, store.shape) if names else guess_axes(store.shape)
    if not is_xarray or len(axes) != len(names):
        return Source(store, Description.of(axes))
    dimensions = (_from_coordinates(image, *each) for each in zip(names, axes, strict=True))
    return Source(store, Description(tuple(dimensions)))


def _own_names(array: Any) -> Any:
    if hasattr(array, "dims"):  # HDF5
        return [getattr(each, "label", each) for each in array.dims]
    return getattr(getattr(array, "metadata", None), "dimension_names", None)  # zarr


def _from_coordinates(image: Any, name: object, axis: str) -> Dimension:
    places = image.coords.get(name) if name in image.coords else None
    if places is None or len(places) < 2 or places.dtype.kind not in "iuf" or axis in "CS":
        return Dimension(axis)
    first, second = float(places[0]), float(places[1])
    return Dimension.stated(axis, second - first, places.attrs.get("units", ""), first)


def _check_array(source: Source) -> None:
    shape = source.shape
    if source.dtype.kind not in "uifc":
        raise TypeError(f"image has dtype {source.dtype}; it must hold numbers.")
    if len(shape) < 2:
        raise ValueError(f"image has shape {shape}; it needs at least two dimensions, Y and X.")
    if any(math.isnan(n) for n in shape):
        raise ValueError(f"image has the unknown shape {shape}; call compute_chunk_sizes() first.")
    if 0 in shape:
        raise ValueError(f"image is empty: it has shape {shape}.")


def _checked_axes(axes: object, shape: tuple[int, ...]) -> str:
    if not isinstance(axes, str):
        raise TypeError(
            f"axes={axes!r} must be a string with a letter per dimension, such as 'ZYX'."
        )
    letters = axes.upper()
    faults = {
        f"it needs {len(shape)} letters for an image of shape {shape}": len(letters) != len(shape),
        f"the letters are {', '.join(LETTERS)}": not set(letters) <= set(LETTERS),
        "it must hold Y and X": not {"Y", "X"} <= set(letters),
        "only Q may repeat": any(letters.count(letter) > 1 for letter in LETTERS[:-1]),
    }
    for fault, holds in faults.items():
        if holds:
            raise ValueError(f"axes={axes!r} is wrong: {fault}.")
    if "S" in letters and shape[letters.index("S")] not in (3, 4):
        raise ValueError(
            f"axes={axes!r} is wrong: S is for 3 or 4 colour samples, and that axis has "
            f"{shape[letters.index('S')]}. Use C for channels."
        )
    return letters


def _checked_spacing(spacing: Any, shape: tuple[int, ...]) -> tuple[float, ...]:
    try:
        sizes = tuple(float(size) for size in spacing)
    except (TypeError, ValueError):
        sizes = ()
    if len(sizes) != len(shape) or not all(0 < size < math.inf for size in sizes):
        raise ValueError(
            f"spacing={spacing!r} must be {len(shape)} positive numbers, one per dimension."
        )
    return sizes


def choose_over(source: Source, over: object) -> Over:
    """Checked, and without the axes that have a single slice."""
    if over is None:
        over = Over.ZYX if "Z" in source.axes else Over.YX
    letters = sorted(over.upper()) if isinstance(over, str) else []
    if not (chosen := next((each for each in Over if sorted(each) == letters), None)):
        raise ValueError(f"over={over!r} must be 'auto', or one of {', '.join(Over)}.")
    for letter in chosen:
        if letter not in source.axes:
            raise ValueError(
                f"over={over!r} needs a {letter} axis, and the axes are {source.axes!r}. "
                "Pass axes= too."
            )
    if chosen is Over.QQYX:
        if source.axes.count("Q") != 2 or source.dtype.kind == "c":
            raise ValueError(
                f"over={over!r} needs real values and two Q axes, and the image has "
                f"{source.dtype} along {source.axes!r}."
            )
        return chosen
    if chosen.mixes_channels and "S" in source.axes:
        raise ValueError(f"over={over!r} cannot mix channels that each have colours.")
    return Over("".join(axis for axis in chosen if axis in "YX" or source.length(axis) > 1))


def possible_overs(source: Source) -> list[Over]:
    """What `over="auto"` chooses among, the plainest first."""
    usable = {axis for axis in source.axes if source.length(axis) > 1} | {"Y", "X"}
    if source.length("C") < _FEWEST_MIXED or "S" in source.axes:
        usable.discard("C")
    unnamed = [n for axis, n in zip(source.axes, source.shape, strict=True) if axis == "Q"]
    if len(unnamed) > 1 and unnamed[0] < _FEWEST_MIXED:  # likely channels, unnamed
        usable.discard("Q")
    is_scan = len(unnamed) == 2 and min(unnamed) >= _FEWEST_MIXED and source.dtype.kind != "c"
    return [over for over in Over if set(over) <= usable and (is_scan or over is not Over.QQYX)]


def comparable_spacing(source: Source) -> tuple[float, ...]:
    """The spacing with every length in the unit of X. One that is unknown counts as X's."""
    x = source.about["X"]
    return tuple(
        each.in_unit(x.unit).step or (each.axis in "ZY" and x.step) or 1.0
        if each.suits("X")
        else each.step or 1.0
        for each in source.about.dimensions
    )


def voxel_of(axes: str, spacing: Sequence[float], over: Over) -> Voxel:
    """Seconds are no lengths, so one frame counts as one pixel."""
    sizes = {axis: spacing[axes.index(axis)] for axis in over.space}
    sides = {axis: round(size / min(sizes.values()), 6) for axis, size in sizes.items()}
    depth = sides.get(over.depth, 1.0) if over.depth else math.inf
    return Voxel((depth, sides["Y"], sides["X"]), over.depth in ("T", "Q"), over.has_frames)
