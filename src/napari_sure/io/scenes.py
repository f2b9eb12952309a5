"""The several images that one file may hold."""

import warnings
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import NamedTuple

from ..image.source import Source

_LISTED = 8


class Scene(NamedTuple):
    name: str
    open: Callable[[], Source]
    is_default: bool = True  # whether it can stand for the file, if it comes first


def chosen(scenes: Sequence[Scene], wanted: object, place: object) -> int:
    """The index of the scene with that number or name. With none wanted, the first."""
    names = [each.name for each in scenes]
    listed = ", ".join(
        f"{n} ({name})" if name else str(n) for n, name in enumerate(names[:_LISTED])
    )
    listed += ", ..." * (len(names) > _LISTED)
    if not scenes:
        raise ValueError("it holds no image")
    if wanted is None:
        if len(scenes) > 1:
            held = f"holds {len(scenes)} images: {listed}. Pick one with scene= or --scene"
            if not scenes[0].is_default:
                raise ValueError(f"it {held}")
            warnings.warn(f"{place} {held}; only the first is read.", stacklevel=3)
        return 0
    if isinstance(wanted, Integral) and not isinstance(wanted, bool):
        if 0 <= int(wanted) < len(scenes):
            return int(wanted)
    elif names.count(str(wanted)) > 1:
        raise ValueError(f"several of its scenes are called {wanted!r}. Give a number: {listed}")
    elif wanted in names:
        return names.index(str(wanted))
    raise ValueError(f"it has no scene {wanted!r}, only {listed}")
