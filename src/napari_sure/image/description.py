"""What is known of an image besides its pixels: readers fill it, writers and viewer spend it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .arrays import Doubles
from .meaning import Stain, Values
from .native import Native
from .units import METRES, SECONDS, converted, unit_name

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Dimension:
    axis: str
    step: float | None = None
    unit: str = ""
    origin: float = 0.0  # of the first pixel's centre, in that unit
    heading: Vector | None = None
    """The way that it runs in the scanner: right, anterior, superior. Longer under gantry tilt."""
    home: int | None = None  # its place among the dimensions of the file that it came from

    @classmethod
    def stated(
        cls, axis: str, step: object, unit: object = "", origin: object = 0, **more: Any
    ) -> Self:
        """As a file states it, or fails to."""
        size, start = abs(_number(step)), _number(origin)
        known = cls(axis, size, unit_name(unit), start, **more) if size else None
        return known if known and known.suits(axis) else cls(axis, origin=start, **more)

    def suits(self, axis: str) -> bool:
        """Whether its step could be that of `axis`: a length never becomes a time."""
        is_length = self.unit in METRES if self.unit else self.axis in "ZYX"
        is_time = self.unit in SECONDS if self.unit else self.axis == "T"
        return axis == "Q" or not (
            is_time if axis in "ZYX" else is_length or (is_time and axis != "T")
        )

    def is_like(self, other: "Dimension") -> bool:
        """Whether it puts its pixels in the same places, but for rounding."""
        step = self.step or 1.0
        return (
            (self.unit, self.heading) == (other.unit, other.heading)
            and math.isclose(step, other.step or 1.0, rel_tol=1e-6)
            and math.isclose(self.origin, other.origin, abs_tol=1e-4 * step)
        )

    def in_unit(self, unit: str) -> Self:
        if not (self.unit and unit):
            return self
        step = self.step and converted(self.step, self.unit, unit)
        return replace(self, step=step, unit=unit, origin=converted(self.origin, self.unit, unit))


def _number(value: Any) -> float:
    try:
        return float(value) if math.isfinite(float(value)) else 0.0
    except (TypeError, ValueError):
        return 0.0


@dataclass(frozen=True)
class Description:
    dimensions: tuple[Dimension, ...]
    spare: tuple[Dimension, ...] = ()
    """Axes that the file measures and the array lacks, such as the depth of a single slice."""
    stains: tuple[Stain, ...] = ()  # one for each channel, or none
    values: Values = field(default_factory=Values)
    native: Native = field(default_factory=Native, repr=False, compare=False)

    @classmethod
    def of(cls, axes: str, *known: Dimension, **more: Any) -> Self:
        """With those of the `known` dimensions whose letters are in `axes`, and the rest spare."""
        by_axis = {each.axis: each for each in known}
        own = (replace(by_axis.get(a, Dimension(a)), home=n) for n, a in enumerate(axes))
        return cls(tuple(own), tuple(d for d in known if d.axis not in axes), **more)

    @classmethod
    def scaled(cls, axes: str, steps: Sequence[float], units: Sequence[object]) -> Self:
        """From a format that says 1 where it does not know."""
        names = list(map(unit_name, units))
        unitless = not any(names) and any(
            step != 1 for axis, step in zip(axes, steps, strict=True) if axis in "ZYX"
        )
        dimensions = (
            Dimension.stated(
                axis, step * bool(unit or step != 1 or (unitless and axis in "ZYXQ")), unit, home=n
            )
            for n, (axis, step, unit) in enumerate(zip(axes, steps, names, strict=True))
        )
        return cls(tuple(dimensions))

    @property
    def axes(self) -> str:
        return "".join(each.axis for each in self.dimensions)

    def __getitem__(self, axis: str) -> Dimension:
        """All that is known of an axis, whether the array has it or not."""
        found = (each for each in (*self.dimensions, *self.spare) if each.axis == axis)
        return next(found, Dimension(axis))

    @property
    def affine(self) -> Any:
        """From (x, y, z) indices to the scanner, in the unit of X. None if that is unknown."""
        space = [self[axis].in_unit(self["X"].unit) for axis in "XYZ"]
        if any(each.heading is None for each in space):
            return None
        headings, affine = np.transpose([each.heading for each in space]), np.eye(4)
        affine[:3, :3] = headings * [each.step or 1 for each in space]
        affine[:3, 3] = headings @ [each.origin for each in space]
        return affine

    def stains_for(self, count: int) -> tuple[Stain, ...]:
        return self.stains if len(self.stains) == count else (Stain(),) * count

    def with_native(self, **changes: Any) -> Self:
        return replace(self, native=replace(self.native, **changes))

    def picked(self, dims: Sequence[int]) -> Self:
        """For the array with these of its dimensions, in this order."""
        return replace(self, dimensions=tuple(self.dimensions[dim] for dim in dims))

    def relabelled(self, axes: str) -> Self:
        """Each dimension keeps its step if that suits its new letter, or takes that letter's."""

        def renamed(old: Dimension, axis: str) -> Dimension:
            if axis == old.axis:
                return old
            if axis in "CS":
                return Dimension(axis, home=old.home)
            lent = self[axis] if axis in "TZ" else Dimension(axis)
            kept = old if old.step and old.suits(axis) else lent
            return replace(kept, axis=axis, home=old.home)

        pairs = list(zip(self.dimensions, axes, strict=True))
        spare = (
            d for d in (*self.dimensions, *self.spare) if d.axis in "TZ" and d.axis not in axes
        )
        same_channels = all((old.axis == "C") == (axis == "C") for old, axis in pairs)
        return replace(
            self,
            dimensions=tuple(renamed(*pair) for pair in pairs),
            spare=tuple(spare),
            stains=self.stains if same_channels else (),
        )

    def respaced(self, steps: Sequence[float]) -> Self:
        """Each in its dimension's own unit, and a length that has none in the unit of X."""

        def given(old: Dimension, step: float) -> Dimension:
            if old.axis in "ZYX":
                return replace(old, step=step, unit=old.unit or self["X"].unit)
            return old if old.step is None and step == 1 else replace(old, step=step)

        pairs = zip(self.dimensions, steps, strict=True)
        return replace(self, dimensions=tuple(given(*pair) for pair in pairs))


def placed(affine: Doubles, steps: Sequence[object], unit: str) -> list[Dimension]:
    """X, Y and Z from an affine to the scanner."""
    sizes = np.array([_number(step) or 1.0 for step in steps])
    headings = np.asarray(affine, float)[:3, :3] / sizes
    if not np.isfinite(affine).all() or abs(np.linalg.det(headings)) < 1e-9:
        return [Dimension.stated(a, step, unit) for a, step in zip("XYZ", steps, strict=True)]
    origins = np.linalg.solve(headings, np.asarray(affine, float)[:3, 3])
    return [
        Dimension.stated(axis, step, unit, origin, heading=tuple(heading.tolist()))
        for axis, step, origin, heading in zip("XYZ", steps, origins, headings.T, strict=True)
    ]
