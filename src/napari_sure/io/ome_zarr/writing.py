"""An OME-Zarr image with its pyramid. Each block is one file, so that it can be resumed."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import zarr

from ...frozen import Json
from ...image.arrays import Array
from ...image.description import Description
from ...image.windows import Window, size_of
from ..targets import Arrangement, ForEach, Wanted
from .header import HEADINGS, NgffHeader
from .labels import carry_over
from .pyramid import SMALLEST_LEVEL, next_level

_TYPES = {"T": "time", "C": "channel", "Q": "custom"}
_WORTH_A_CHUNK = 2**16  # pixels


@dataclass(frozen=True)
class ZarrTarget:
    path: Path
    array: zarr.Array
    arrangement: Arrangement
    about: Description
    header: NgffHeader

    def write(self, core: Window, pixels: Array) -> None:
        window, block = self.arrangement.place(core, pixels)
        sides = self.array.shards or self.array.chunks
        # What an earlier run left of this block may be damaged, and zarr would try to read it.
        place = (str(span.start // side) for span, side in zip(window, sides, strict=True))
        self.path.joinpath("0", "c", *place).unlink(missing_ok=True)
        self.array[window] = block

    def read(self, core: Window) -> Array:
        block = self.array[self.arrangement.pick(core, slice(0, 1))]
        return block.transpose(np.argsort(np.array(self.arrangement.dims))).reshape(size_of(core))

    def finish(self, for_each: ForEach) -> None:
        """Add the pyramid and the labels, and last the metadata that makes this an image."""
        for draft in self.path.rglob("*.partial"):  # of a run that was killed
            draft.unlink()
        group, about, header = (
            zarr.open_group(self.path, mode="a", zarr_format=3),
            self.about,
            self.header,
        )
        level, datasets = self.array, [header.dataset(0)]
        while max(level.shape[-2:]) >= SMALLEST_LEVEL:
            level = next_level(level, group, str(len(datasets)), for_each)
            datasets.append(header.dataset(len(datasets)))
        if about.native.labels:
            carry_over(about, header, group, self.path, len(datasets), for_each)
        omero = _omero(about, header.notes.get("omero", {}), level)
        notes = header.multiscales(datasets) | ({"omero": omero} if omero else {})
        headings = {each.axis: each.heading for each in about.dimensions if each.heading}
        group.attrs.put(
            header.attributes | {"ome": notes} | ({HEADINGS: headings} if headings else {})
        )


def _header(about: Description, slots: str) -> NgffHeader:
    """`slots` are the format's places for the axes. Several unnamed ones go by their numbers."""
    numbers = iter(range(about.axes.count("Q")) if about.axes.count("Q") > 1 else ())
    axes = [
        {"name": each.axis.lower() + str(next(numbers, "") if each.axis == "Q" else "")}
        | {"type": _TYPES.get(slot, "space")}
        | ({"unit": each.unit} if each.unit else {})
        for each, slot in zip(about.dimensions, slots, strict=True)
    ]
    scale = np.array([each.step or 1.0 for each in about.dimensions])
    origin = np.array([each.origin for each in about.dimensions], float)
    if not isinstance(old := about.native.header, NgffHeader):
        return NgffHeader(axes, scale, origin, {}, {})
    is_reversed = [each.home is not None and old.scale[each.home] < 0 for each in about.dimensions]
    return NgffHeader(axes, np.where(is_reversed, -scale, scale), origin, old.notes, old.attributes)


def _omero(about: Description, own: Json, coarsest: zarr.Array) -> Json:
    count = coarsest.shape[about.axes.index("C")] if "C" in about.axes else 1
    stains = about.stains_for(count)
    if not (about.values.inverted or any(s.name or s.colour or s.window for s in stains)):
        return {}
    own = own if len(own.get("channels", ())) == count else {"channels": [{}] * count}
    channels = []
    for n, (stain, channel) in enumerate(zip(stains, own["channels"], strict=True)):
        middle = [
            n if a == "C" else side // 2 for a, side in zip(about.axes, coarsest.shape, strict=True)
        ]
        plane = np.nan_to_num(coarsest[tuple(middle[:-2])], posinf=0, neginf=0)
        low, high = stain.window or (float(plane.min()), float(plane.max()))
        limits = {"min": min(low, float(plane.min())), "max": max(high, float(plane.max()))}
        window = limits | channel.get("window", {}) | {"start": low, "end": high}
        channels.append(
            channel
            | {"color": bytes(stain.colour or (255, 255, 255)).hex().upper(), "window": window}
            | ({"label": stain.name} if stain.name else {})
            | ({"inverted": True} if about.values.inverted else {})
        )
    return own | {"channels": channels}


def create(path: Path, wanted: Wanted) -> ZarrTarget:
    """Start a store at `path`, or go on with the one that is there."""
    source = wanted.like
    order = "TQZYX" if "Q" in source.axes and not set("CS") & set(source.axes) else "TCZYX"
    is_scan = sorted(source.axes) == sorted("QQYX")  # whose two axes are lengths, and stay unnamed
    arrangement = Arrangement.of(source.axes, order, "QZ" if is_scan else "QTZ", "OME-Zarr")
    about = replace(arrangement, axes="QQYX" if is_scan else arrangement.axes).described(source)
    block = tuple(each[0] for each in arrangement.pick(wanted.blocks, (1,)))
    header, chunks = _header(about, arrangement.axes), _viewable(block)
    with suppress(OSError, ValueError):
        return ZarrTarget(path, zarr.open_array(path / "0", mode="r+"), arrangement, about, header)
    array = zarr.open_group(path, mode="w", zarr_format=3).create_array(
        "0",
        shape=arrangement.pick(source.shape, 1),
        chunks=chunks,
        shards=block if block != chunks else None,
        dtype=wanted.dtype,
        dimension_names=header.names,
        compressors=zarr.codecs.BloscCodec(cname="lz4", shuffle="shuffle"),
    )
    return ZarrTarget(path, array, arrangement, about, header)


def _viewable(block: tuple[int, ...]) -> tuple[int, ...]:
    """The thinnest chunks within a block that are worth reading, since viewers show one slice."""
    chunks = list(block)
    for dim, n in enumerate(block[:-2]):
        others = math.prod(chunks) // n
        chunks[dim] = next(
            (k for k in range(1, n) if not n % k and k * others >= _WORTH_A_CHUNK), n
        )
    return tuple(chunks)
