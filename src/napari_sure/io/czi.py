"""Zeiss CZI, through the maker's own library. BioIO loses its colours and its unnamed scenes."""

import itertools
import math
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..image.arrays import Array, Lazy
from ..image.description import Description, Dimension
from ..image.meaning import Stain
from ..image.source import Source
from ..image.windows import Window, size_of
from .scenes import Scene
from .stores import slice_chunks
from .vendor import MISSING, bio_image, colour_named


def _opened(path: Path) -> Any:
    try:
        from pylibCZIrw import czi
    except ImportError:
        raise ValueError(MISSING) from None
    return czi.open_czi(str(path))


def scenes(path: Path) -> list[Scene]:
    with _opened(path) as file:
        numbers = sorted(file.scenes_bounding_rectangle_no_pyramid) or [None]
        named = ElementTree.fromstring(file.raw_metadata).iterfind(".//Dimensions/S/Scenes/Scene")
    names = {each.get("Index"): each.get("Name", "") for each in named}
    return [Scene(names.get(str(n), ""), partial(_read, path, n)) for n in numbers]


def _bounds(file: Any, scene: int | None) -> dict[str, tuple[int, int]]:
    bounds = dict.fromkeys("TCZ", (0, 1)) | dict(file.total_bounding_box_no_pyramid)
    if scene is not None:
        x, y, width, height = file.scenes_bounding_rectangle_no_pyramid[scene]
        bounds |= {"X": (x, x + width), "Y": (y, y + height)}
    return bounds


def _own_bounds(file: Any, scene: int | None) -> dict[str, tuple[int, int]]:
    """Scenes may differ in depth or length, and the library reads a missing plane as zeros."""
    bounds, taken = _bounds(file, scene), set()

    def note(_: int, block: Any) -> bool:
        place = block.coordinate.to_dict()
        taken.add(tuple(place.get(axis, 0) for axis in "TCZ"))
        return True

    file.enumerate_subblocks_subset(note, None if scene is None else {"S": scene}, None, True)
    for axis, places in zip("TCZ", zip(*taken, strict=True), strict=True):
        if axis != "C":  # whose names go by their numbers
            bounds[axis] = min(places), max(places) + 1
    if (lacking := math.prod(len(range(*bounds[axis])) for axis in "TCZ") - len(taken)) > 0:
        warnings.warn(
            f"{lacking} planes of this CZI were never taken, and read as 0.", stacklevel=2
        )
    return bounds


def _read(path: Path, scene: int | None) -> Source:
    with _opened(path) as file:
        notes, bounds = ElementTree.fromstring(file.raw_metadata), _own_bounds(file, scene)
        if len(kinds := set(file.pixel_types.values())) > 1:
            raise ValueError(f"its channels have different pixel types: {', '.join(sorted(kinds))}")
        corner = (bounds["X"][0], bounds["Y"][0], 1, 1)
        pixel = file.read(corner, {axis: bounds[axis][0] for axis in "TCZ"}, scene)
    sizes = {axis: stop - start for axis, (start, stop) in bounds.items()} | {"S": pixel.shape[-1]}
    if lost := [axis for axis, n in sizes.items() if n > 1 and axis not in "TCZYXS"]:
        warnings.warn(f"{path}: only the first along {', '.join(lost)} is read.", stacklevel=2)
    axes = "".join(axis for axis in "TCZYXS" if sizes[axis] > 1 or axis in "YX")
    shape = tuple(sizes[axis] for axis in axes)
    known = [
        Dimension.stated(
            axis, notes.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value"), "meter"
        ).in_unit("micrometer")
        for axis in "ZYX"
    ]
    with suppress(Exception):  # the frames' own time stamps, which only BioIO reads
        known.append(Dimension.stated("T", sizes["T"] > 1 and bio_image(path).scale.T, "s"))
    window = partial(_window, path, scene, bounds, axes)
    store = Lazy(shape, pixel.dtype, window, slice_chunks(shape, axes), is_packed=True, path=path)
    return Source(store, Description.of(axes, *known, stains=_stains(notes)))


def _stains(notes: ElementTree.Element) -> tuple[Stain, ...]:
    channels = notes.findall(".//Information/Image/Dimensions/Channels/Channel")
    shown = [each.findtext("Color", "") for each in notes.iterfind(".//DisplaySetting/Channels/*")]
    colours = [colour_named(f"#{argb[-6:]}") for argb in shown] + [None] * len(channels)
    return tuple(map(Stain, (each.get("Name", "") for each in channels), colours))


def _window(
    path: Path, scene: int | None, bounds: dict[str, tuple[int, int]], axes: str, window: Window
) -> Array:
    spans = dict.fromkeys("TCZ", slice(0, 1)) | dict(zip(axes, window, strict=True))
    with _opened(path) as file:
        *places, rows, columns = (range(*bounds[axis])[spans[axis]] for axis in "TCZYX")
        box = (columns[0], rows[0], len(columns), len(rows))
        planes = [
            file.read(box, dict(zip("TCZ", place, strict=True)), scene)
            for place in itertools.product(*places)
        ]
    # Colours are stored as blue, green, red.
    return np.array(planes)[..., ::-1][..., spans.get("S", 0)].reshape(size_of(window))
