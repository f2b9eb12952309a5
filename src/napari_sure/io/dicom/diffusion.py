"""The b-value and the gradient's direction of a frame, wherever its maker keeps them."""

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from types import ModuleType
from typing import NamedTuple

import numpy as np
from pydicom import Dataset

from ...frozen import Json
from ...image.arrays import Doubles
from .tags import Tags

_GE_OFFSET = 10**9  # that some versions add to the b-value
_UNWEIGHTED = 10  # s/mm²; up to here a volume needs no direction


class Weighting(NamedTuple):
    strength: float | None = None  # the b-value, as stated
    direction: tuple[float, ...] = ()  # towards left, posterior and superior
    ge_gradient: tuple[float, ...] = ()
    """Along the encoding axes, with signs that follow the protocol. It is short in a low shell."""

    @property
    def is_directed(self) -> bool:
        return (self.strength or 0) > _UNWEIGHTED and any(self.direction or self.ge_gradient)

    @property
    def is_trace(self) -> bool:
        """Whether it is weighted in no direction, and so was computed from the volumes that are."""
        return (self.strength or 0) > _UNWEIGHTED and bool(self.direction) and not self.is_directed


def _siemens(get: Tags) -> Weighting:
    return Weighting(get.numbers((0x0019, 0x100C))[0], get.numbers((0x0019, 0x100E), "<f8"))


def _philips(get: Tags) -> Weighting:
    parts = (x for n in (0x10B0, 0x10B1, 0x10B2) for x in get.numbers((0x2005, n), "<f4"))
    return Weighting(get.numbers((0x2001, 0x1003), "<f4")[0], tuple(parts))


def _ge(get: Tags) -> Weighting:
    parts = (x for n in (0x10BB, 0x10BC, 0x10BD) for x in get.numbers((0x0019, n)))
    return Weighting(get.numbers((0x0043, 0x1039))[0] % _GE_OFFSET, (), tuple(parts))


def _united(get: Tags) -> Weighting:
    return Weighting(get.numbers((0x0065, 0x1009), "<f8")[0])


_MAKERS = {"SI": _siemens, "PH": _philips, "GE": _ge, "UI": _united}  # by their first letters


def maker_of(get: Tags) -> str:
    return str(get("Manufacturer") or "").upper()[:2]


def weighting_of(get: Tags) -> Weighting:
    """The standard tags go before the maker's own."""
    own = Weighting()
    for read in [_MAKERS[maker]] if (maker := maker_of(get)) in _MAKERS else _MAKERS.values():
        try:
            own = read(get)
            break
        except (ValueError, TypeError, LookupError):  # a private tag may hold anything
            continue
    items, strength = get("DiffusionGradientDirectionSequence"), get("DiffusionBValue")
    direction = tuple(
        (Tags(items[0]) if items else get)("DiffusionGradientOrientation") or own.direction
    )
    if get("DiffusionDirectionality") == "ISOTROPIC":
        direction = (0.0, 0.0, 0.0)
    return Weighting(
        own.strength if strength is None else float(strength),
        direction if len(direction) == 3 else (),
        own.ge_gradient,
    )


def gradient_table(volumes: Iterable[Tags]) -> Doubles | None:
    """For the first frame of each volume, its b-value and its direction towards right, anterior
    and superior. NaN where they are unknown, and None if it is no diffusion scan.
    """
    found, says_so = [], False
    for get in volumes:
        own = weighting_of(get)
        found.append((own if own.strength is not None else _in_csa(get), maker_of(get)))
        says_so |= "DIFFUSION" in get.words("ImageType")
    is_directed, rows = any(each.is_directed for each, _ in found), []
    for (strength, direction, gradient), maker in found:
        if strength is None:  # Toshiba, now Canon, states none where it is zero
            strength = 0 if is_directed and maker in ("TO", "CA") else math.nan
        elif is_directed and gradient and (length := math.hypot(*gradient)) < 0.97:
            strength = 5 * round(strength * length**2 / 5)  # GE states the highest shell's
        if not any(direction):
            direction = (0 if strength <= _UNWEIGHTED else math.nan,) * 3
        rows.append([strength, *np.multiply(direction, [-1, -1, 1])])
    table = np.array(rows, float)
    return table if (says_so and len(rows) > 1) or (table[:, 0] > 0).any() else None


def csa_of(dataset: Dataset) -> tuple[ModuleType, Json | None]:
    """nibabel's reader of Siemens's own header, and that header or None."""
    with warnings.catch_warnings(action="ignore"):
        from nibabel.nicom import csareader

    return csareader, csareader.get_csa_header(dataset)


def _in_csa(get: Tags) -> Weighting:
    """It is slow to parse, so it is asked once for a volume and not for each frame."""
    with suppress(ValueError, TypeError, LookupError):
        if maker_of(get) == "SI":
            reader, notes = csa_of(get.dataset)
            direction = reader.get_g_vector(notes)
            return Weighting(reader.get_b_value(notes), () if direction is None else (*direction,))
    return Weighting()
