"""The b-value and the gradient's direction of a frame, wherever its maker keeps them."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .files import parsed
from .frames import Pixels, lookup

_GE_OFFSET = 10**9  # that some versions add to the b-value
_UNWEIGHTED = 10  # s/mm²; up to here a volume needs no direction


def weightings(volumes: Sequence[Pixels]) -> NDArray[Any] | None:
    """For the first frame of each volume, its b-value and its direction towards right, anterior
    and superior. NaN where they are unknown, and None if it is no diffusion scan.
    """
    rows, says_so = [], False
    for each in volumes:
        header = parsed(each.path).header
        says_so |= "DIFFUSION" in (header.get("ImageType") or ())
        strength, direction = _weighting(header, each.index)
        if direction is None:
            direction = [0 if strength <= _UNWEIGHTED else math.nan] * 3
        rows.append([strength, *np.multiply(direction, [-1, -1, 1])])
    table = np.array(rows, float)
    return table if (says_so and len(rows) > 1) or (table[:, 0] > 0).any() else None


def _weighting(header: Any, index: int) -> tuple[float, Any]:
    """The direction is towards left, posterior and superior, or None."""
    strength = lookup(header, index, "DiffusionBValue")
    holder = (lookup(header, index, "DiffusionGradientDirectionSequence") or [header])[0]
    direction, maker = holder.get("DiffusionGradientOrientation"), str(header.get("Manufacturer"))
    try:
        own, towards = _MAKERS.get(maker.upper()[:2], lambda _: (None, None))(header)
    except (ValueError, TypeError, LookupError):  # a private tag may hold anything
        own = towards = None
    strength, direction = own if strength is None else strength, direction or towards
    is_vector = direction is not None and len(direction) == 3
    return math.nan if strength is None else float(strength), direction if is_vector else None


def _numbers(header: Any, tag: tuple[int, int], binary: str = "") -> list[float]:
    """A file that does not state the types of its private tags gives their bytes."""
    value = header[tag].value if tag in header else None
    if isinstance(value, bytes):
        value = np.frombuffer(value, binary) if binary else value.strip(b"\0 ").split(b"\\")
    return [] if value is None else [float(each) for each in np.atleast_1d(value)]


def _siemens(header: Any) -> tuple[Any, Any]:
    if strength := _numbers(header, (0x0019, 0x100C)):
        return strength[0], _numbers(header, (0x0019, 0x100E), "<f8") or None
    with warnings.catch_warnings(action="ignore"):
        from nibabel.nicom import csareader

    notes = csareader.get_csa_header(header)
    return (csareader.get_b_value(notes), csareader.get_g_vector(notes)) if notes else (None, None)


def _philips(header: Any) -> tuple[Any, Any]:
    parts = [x for n in (0x10B0, 0x10B1, 0x10B2) for x in _numbers(header, (0x2005, n), "<f4")]
    return _numbers(header, (0x2001, 0x1003), "<f4")[0], parts


def _ge(header: Any) -> tuple[Any, Any]:
    """Its directions are along the encoding axes, with signs that depend on the protocol."""
    return _numbers(header, (0x0043, 0x1039))[0] % _GE_OFFSET, None


_MAKERS = {"SI": _siemens, "PH": _philips, "GE": _ge}  # by the first letters of their names
