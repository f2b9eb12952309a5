"""A complex image from its magnitude and its phase."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .aligned import AlignedArray
from .arrays import in_memory
from .source import Source
from .windows import Window

_PERIODS = (2 * math.pi, 360, 2000 * math.pi, *(2**bits for bits in range(8, 17)))
_SLICES, _SIDE = 8, 512  # of the sample that shows the phase's unit


@dataclass(frozen=True, eq=False)
class Polar:
    magnitude: Any
    phase: AlignedArray
    zero: float
    period: float  # a whole turn, in the phase's unit

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.magnitude.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.complex64)

    @property
    def parts(self) -> tuple[Any, Any]:
        """The arrays that it reads from."""
        return self.magnitude, self.phase.store

    def __getitem__(self, window: Window) -> NDArray[Any]:
        window = tuple(slice(*s.indices(n)[:2]) for s, n in zip(window, self.shape, strict=True))
        sizes = in_memory(self.magnitude[window])
        radians = (self.phase[window].astype(float) - self.zero) * (2 * np.pi / self.period)
        with np.errstate(invalid="ignore"):
            return np.asarray(sizes * np.exp(1j * radians), self.dtype)


def with_phase(magnitude: Source, phase: Any) -> Source:
    """The complex image. With no phase, the image as it is."""
    if phase is None:
        return magnitude
    if magnitude.dtype.kind == "c":
        raise ValueError("phase= goes with a magnitude, and the image is complex already.")
    angles = AlignedArray.checked(phase, magnitude, "phase")
    if math.prod(angles.store.shape) != math.prod(magnitude.shape):
        raise ValueError(
            f"phase= has shape {angles.store.shape}, and the image has {magnitude.shape}."
        )
    store: Any = Polar(magnitude.store, angles, *_unit(_sample(angles, magnitude)))
    if isinstance(magnitude.store, np.ndarray):
        store = store[(slice(None),) * store.ndim]
    values = replace(magnitude.about.values, packing=None, padding=None, is_polar=True)
    file = phase.about.native.get("file") if isinstance(phase, Source) else None
    about = replace(
        magnitude.about, values=values, native={**magnitude.about.native, "phase_file": file}
    )
    return replace(magnitude, store=store, about=about)


def _sample(angles: AlignedArray, image: Source) -> NDArray[Any]:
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


def _unit(sample: NDArray[Any]) -> tuple[float, float]:
    """The value that means no phase, and a whole turn. A phase that wraps fills one turn."""
    values = sample[np.isfinite(sample)]
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    jumps = max(np.abs(np.nan_to_num(np.diff(sample, axis=n))).max(initial=0) for n in (1, 2))
    wraps, is_whole = jumps > 0.9 * (high - low) > 0, bool((values == np.rint(values)).all())
    known = [each for each in _PERIODS if 0.9 * each < high - low < 1.001 * each]
    period = (known or [high - low])[0] if wraps else 2 * math.pi
    if not wraps and is_whole and high - low > 2 * math.pi:
        raise ValueError(
            f"phase= runs from {low:g} to {high:g} and never wraps, so its unit cannot be told. "
            "Give it in radians."
        )
    if period == 2 * math.pi or (not known and 0.1 < period < 2 * math.pi):
        return 0.0, 2 * math.pi
    return (period / 2 if low >= 0 and period != 360 else 0.0), float(period)
