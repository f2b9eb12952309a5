"""Imaris files: HDF5 with a padded dataset for each time and channel."""

from datetime import datetime
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ..image.arrays import Array, Lazy
from ..image.description import Description, Dimension
from ..image.meaning import Stain
from ..image.source import Source
from ..image.windows import Window
from .hdf5 import opened, window_of
from .scenes import Scene

_DATA = "DataSet{}/ResolutionLevel 0/TimePoint {}/Channel {}/Data"


def scenes(path: Path) -> list[Scene]:
    with opened(path) as file:
        marks = [name[7:] for name in file if name == "DataSet" or name[7:].isdigit()]
    marks.sort(key=lambda mark: int(mark or 0))
    return [Scene(f"DataSet{mark}", partial(_read, path, mark)) for mark in marks]


def _texts(file: h5py.Group, name: str) -> dict[str, str]:
    """Imaris stores each attribute as an array of letters."""
    attributes = file[name].attrs.items() if name in file else ()
    return {
        key: (
            value
            if isinstance(value, str)
            else np.asarray(value).tobytes().decode(errors="replace")
        ).strip("\0")
        for key, value in attributes
    }


def _read(path: Path, mark: str) -> Source:
    with opened(path) as file:
        first, level = file[_DATA.format(mark, 0, 0)], file[f"DataSet{mark}/ResolutionLevel 0"]
        image, sizes = _texts(file, f"DataSetInfo{mark}/Image"), _texts(file, first.parent.name)
        box = [
            int(sizes.get(f"ImageSize{axis}") or image.get(axis) or n)
            for axis, n in zip("ZYX", first.shape, strict=True)
        ]
        shape = (len(level), len(level["TimePoint 0"]), *box)
        stains = [_stain(_texts(file, f"DataSetInfo{mark}/Channel {n}")) for n in range(shape[1])]
        frames = _frames(_texts(file, f"DataSetInfo{mark}/TimeInfo"), shape[0])
        dtype, chunks = first.dtype.newbyteorder("="), (1, 1, *(first.chunks or (1, *box[1:])))
    space = []
    for n, (axis, length) in enumerate(zip("XYZ", box[::-1], strict=True)):
        low, high = (float(image.get(f"Ext{end}{n}", 0)) for end in ("Min", "Max"))
        step = (high - low) / length
        space.append(Dimension.stated(axis, step, image.get("Unit", "um"), low + step / 2))
    kept = [dim for dim, n in enumerate(shape) if n > 1 or dim > 2]
    reader = partial(_window, path, mark, kept)
    shape, chunks = (tuple(each[dim] for dim in kept) for each in (shape, chunks))
    store = Lazy(shape, dtype, reader, chunks, is_packed=True, path=path)
    axes = "".join("TCZYX"[dim] for dim in kept)
    return Source(store, Description.of(axes, *space, frames, stains=tuple(stains)))


def _stain(notes: dict[str, str]) -> Stain:
    colour, window = (
        list(map(float, notes.get(key, "").split())) for key in ("Color", "ColorRange")
    )
    return Stain(
        notes.get("Name", ""),
        (round(255 * colour[0]), round(255 * colour[1]), round(255 * colour[2]))
        if len(colour) == 3
        else None,
        (window[0], window[1]) if len(window) == 2 else None,
    )


def _frames(notes: dict[str, str], count: int) -> Dimension:
    try:
        first, last = (datetime.fromisoformat(notes[f"TimePoint{n}"]) for n in (1, count))
        return Dimension.stated("T", (last - first).total_seconds() / (count - 1), "s")
    except (KeyError, ValueError, ZeroDivisionError):
        return Dimension("T")


def _window(path: Path, mark: str, kept: list[int], window: Window) -> Array:
    spans = dict(zip(kept, window, strict=True))
    times, channels, *box = (spans.get(dim, slice(0, 1)) for dim in range(5))
    parts = [
        window_of(path, _DATA.format(mark, t, c), tuple(box))
        for t in range(times.start, times.stop)
        for c in range(channels.start, channels.stop)
    ]
    return np.reshape(parts, [span.stop - span.start for span in window])
