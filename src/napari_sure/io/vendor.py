"""Nikon's and Leica's formats, through BioIO and the libraries that it brings."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ImageColor

from ..image.arrays import Array, Lazy
from ..image.description import Description, Dimension
from ..image.meaning import Colour, Stain
from ..image.names import axes_from_names
from ..image.source import Source
from ..image.windows import Window, size_of
from .formats import suffix_of
from .scenes import Scene
from .stores import slice_chunks

MISSING = 'it needs BioIO: pip install "napari-sure[vendor]"'


def bio_image(path: Path) -> Any:
    try:
        from bioio import BioImage
    except ImportError:
        raise ValueError(MISSING) from None
    return BioImage(path)


def scenes(path: Path) -> list[Scene]:
    names = bio_image(path).scenes
    return [Scene(str(name), partial(_read, path, n)) for n, name in enumerate(names)]


def _read(path: Path, scene: int) -> Source:
    image, suffix = bio_image(path), suffix_of(path)
    image.set_scene(scene)
    sizes = dict(image.dims.items())
    if lost := [a for a, n in image.reader.dims.items() if n > 1 and a not in (*sizes, "M")]:
        warnings.warn(f"{path}: only the first along {', '.join(lost)} is read.", stacklevel=2)
    steps = dict(zip("ZYX", image.physical_pixel_sizes, strict=True))
    known = {axis: Dimension.stated(axis, step, "um") for axis, step in steps.items()}
    measured = {".lif": _lif_step, ".nd2": _nd2_step}.get(suffix)
    known["T"] = Dimension.stated("T", image.scale.T or (measured and measured(path, scene)), "s")
    is_across = sizes["Y"] == 1 < sizes.get("Z", 1)  # a scan whose rows run along the depth
    letters = "".join(
        a for a, n in sizes.items() if n > 1 or a == "X" or (a == "Y" and not is_across)
    )
    shape = tuple(sizes[axis] for axis in letters)
    axes = axes_from_names(letters.replace("Z", "Y") if is_across else letters, shape)
    if is_across:
        known["Y"] = replace(known.pop("Z"), axis="Y")
    # BioIO's own pixels fail on a LIF that was scanned across, but it stitches mosaics.
    if suffix == ".lif" and dict(image.reader.dims.items()).get("M", 1) == 1:
        window = partial(_lif_window, path, scene, letters)
        store = Lazy(shape, image.dtype, window, slice_chunks(shape, axes), path=path)
    else:
        store = image.get_image_dask_data(letters)
    names, colours = map(str, image.channel_names), [*_colours(image, suffix, scene), None]
    stains = tuple(
        Stain("" if name.startswith("Channel:") else name, colours[min(n, len(colours) - 1)])
        for n, name in enumerate(names)
    )
    return Source(store, Description.of(axes, *known.values(), stains=stains))


def _lif_window(path: Path, scene: int, letters: str, window: Window) -> Array:
    import liffile

    spans = dict(zip(letters, window, strict=True))
    with liffile.LifFile(path) as file:
        image = file.images[scene]
        part = image.asarray(out="memmap")[tuple(spans.get(axis, 0) for axis in image.dims)]
        kept = [axis for axis in image.dims if axis in spans]
        return np.array(part.transpose(np.argsort([letters.index(a) for a in kept]))).reshape(
            size_of(window)
        )


def _lif_step(path: Path, scene: int) -> float:
    import liffile

    with liffile.LifFile(path) as file:
        times = file.images[scene].coords.get("T", [0])
    return float(np.ptp(times) / max(len(times) - 1, 1))


def _nd2_step(path: Path, scene: int) -> float:
    """A movie taken "with no delay" states no period, but each frame has its time."""
    import nd2

    with nd2.ND2File(path) as file:
        if file.sizes.get("T", 1) == 1:
            return 0.0
        times = [
            event["Time [s]"]
            for event in file.events()
            if "T Index" in event and event.get("P Index", scene) == scene
            if not event.get("Z Index")
        ]
    return float(np.ptp(times) / (len(times) - 1)) if len(times) > 1 else 0.0


def _colours(image: Any, suffix: str, scene: int) -> list[Colour | None]:
    """Each maker keeps them elsewhere, and an image is no less readable without them."""
    with suppress(Exception):
        if suffix == ".lif":  # named after their look-up tables
            return [colour_named(name.replace("Green", "Lime")) for name in image.channel_names]
        channels = image.ome_metadata.images[scene].pixels.channels
        return [colour_named(each.color.as_hex()) for each in channels]
    return []


def colour_named(text: str) -> Colour | None:
    try:
        red, green, blue, *_ = ImageColor.getrgb(text)
    except ValueError:
        return None
    return red, green, blue
