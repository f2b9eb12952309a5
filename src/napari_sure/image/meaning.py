"""What an image's channels are, and what its values mean."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, DType

GREY_LEVELS = "grey levels"
Colour = tuple[int, int, int]
_HALF_TURNS = {
    **dict.fromkeys(("rad", "radian"), math.pi),
    **dict.fromkeys(("mrad", "milliradian"), 1000 * math.pi),
    **dict.fromkeys(("deg", "degree", "°"), 180.0),
}


def turn_in(unit: object) -> tuple[float, float] | None:
    """The values that mean -π and π in a unit of angle. None for any other unit."""
    half = _HALF_TURNS.get(str(unit).strip().lower().removesuffix("s"))
    return (-half, half) if half else None


@dataclass(frozen=True)
class Stain:
    """A channel's name, and how it is shown. None of this is ever applied to its values."""

    name: str = ""
    colour: Colour | None = None
    window: tuple[float, float] | None = None
    table: bytes | None = field(default=None, repr=False)  # 256 reds, then greens, then blues

    def __post_init__(self) -> None:
        # JSON can spell half of a character, which no other format can write.
        object.__setattr__(self, "name", str(self.name).encode(errors="replace").decode())

    @classmethod
    def shown_by(cls, table: NDArray[np.uint8], **more: Any) -> Self:
        """Its colour is that of the table's brighter end."""
        red, green, blue = max(table[:, -1].tolist(), table[:, 0].tolist(), key=sum)
        return cls(colour=(red, green, blue), table=np.ascontiguousarray(table).tobytes(), **more)

    @property
    def lut(self) -> NDArray[np.uint8] | None:
        if self.table is not None:
            return np.frombuffer(self.table, np.uint8).reshape(3, 256)
        if self.colour is None:
            return None
        return np.rint(np.outer(self.colour, np.linspace(0, 1, 256))).astype(np.uint8)


RGBA = (
    Stain("red", (255, 0, 0)),
    Stain("green", (0, 255, 0)),
    Stain("blue", (0, 0, 255)),
    Stain("alpha"),
)


@dataclass(frozen=True)
class Packing:
    """How a file squeezes real values into integers."""

    dtype: DType
    slope: float
    intercept: float

    def real(self, stored: Array | float) -> Array:
        return np.asarray(stored * np.float64(self.slope) + self.intercept)

    def stored(self, real: Array | float) -> Array:
        limits = np.iinfo(self.dtype)
        rounded = np.rint((np.asarray(real, float) - self.intercept) / self.slope)
        return np.clip(np.nan_to_num(rounded), limits.min, limits.max).astype(self.dtype)


@dataclass(frozen=True)
class Values:
    inverted: bool = False  # whether the least value is shown as white
    padding: tuple[float, float] | None = None  # the range of values that mean "no data"
    packing: Packing | None = None
    modality: str = ""  # "CT", or "MR" for a magnitude, if the file says so
    stated_unit: str = ""
    turn: tuple[float, float] | None = None  # the values of a phase that mean -π and π, if stated
    is_polar: bool = False  # whether complex values came as magnitude and phase, and leave so

    @property
    def unit(self) -> str:
        return self.stated_unit or ("HU" if self.modality == "CT" else GREY_LEVELS)
