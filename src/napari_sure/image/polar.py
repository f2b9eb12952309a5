"""A complex image from its magnitude and its phase."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .aligned import AlignedArray
from .arrays import Array, Lazy, Sliceable, in_memory
from .phase_unit import Turn, checked_turn, evident_turn
from .source import Source
from .windows import Window

_SLICES, _SIDE = 8, 512  # of the sample that shows the phase's unit


def _complex(magnitude: Sliceable, phase: AlignedArray, turn: Turn, window: Window) -> Array:
    low, high = turn
    radians = (phase[window].astype(float) - (low + high) / 2) * (2 * np.pi / (high - low))
    with np.errstate(invalid="ignore"):
        return in_memory(magnitude, window) * np.exp(1j * radians)


def with_phase(magnitude: Source, phase: object, unit: object = None) -> Source:
    """The complex image. With no phase, the image as it is."""
    if phase is None:
        if unit is not None:
            raise ValueError("phase_unit= goes with phase=, which is not given.")
        return magnitude
    if magnitude.dtype.kind == "c":
        raise ValueError("phase= goes with a magnitude, and the image is complex already.")
    angles = AlignedArray.checked(phase, magnitude, "phase")
    if math.prod(angles.store.shape) != math.prod(magnitude.shape):
        raise ValueError(
            f"phase= has shape {angles.store.shape}, and the image has {magnitude.shape}."
        )
    own = phase.about if isinstance(phase, Source) else None
    turn = checked_turn(unit) or (own and own.values.turn)
    read = partial(
        _complex, magnitude.store, angles, turn or evident_turn(_sample(angles, magnitude))
    )
    lazy = Lazy(magnitude.shape, np.dtype("c8"), read, parts=(magnitude.store, angles.store))
    store = lazy[:] if isinstance(magnitude.store, np.ndarray) else lazy
    values = replace(magnitude.about.values, packing=None, padding=None, is_polar=True)
    about = replace(magnitude.about, values=values).with_native(phase_file=own and own.native.file)
    return replace(magnitude, store=store, about=about)


def _sample(angles: AlignedArray, image: Source) -> Array:
    """Slices from end to end of the image, as (slice, y, x) or (slice, x, y)."""

    def span(axis: str, length: int, share: float) -> slice:
        size = min(length, _SIDE) if axis in "YX" else 1
        start = int((length - size + 1) * (0.5 if axis in "YX" else share))
        return slice(start, start + size)

    others = tuple(dim for dim, axis in enumerate(image.axes) if axis not in "YX")
    windows = (
        tuple(span(axis, n, share) for axis, n in zip(image.axes, image.shape, strict=True))
        for share in (np.arange(_SLICES) + 0.5) / _SLICES
    )
    return np.array([angles[each].squeeze(others) for each in windows], float)
