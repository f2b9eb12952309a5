"""An OME-Zarr image with its pyramid. Each block is one file, so that it can be resumed."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from ...image.description import Description
from ...image.windows import Window, size_of
from ..targets import Arrangement, ForEach, Wanted
from .labels import carry_over
from .pyramid import SMALLEST_LEVEL, next_level
from .reading import HEADINGS

_TYPES = {"T": "time", "C": "channel", "Q": "custom"}
_WORTH_A_CHUNK = 2**16  # pixels
_OF_THE_INPUT = ("ome", "multiscales", "omero", "labels", "image-label", "_creator", HEADINGS)


@dataclass(frozen=True)
class ZarrTarget:
    path: Path
    array: Any
    arrangement: Arrangement
    about: Description

    def write(self, core: Window, pixels: NDArray[Any]) -> None:
        window, block = self.arrangement.place(core, pixels)
        sides = self.array.shards or self.array.chunks
        # What an earlier run left of this block may be damaged, and zarr would try to read it.
        place = (str(span.start // side) for span, side in zip(window, sides, strict=True))
        self.path.joinpath("0", "c", *place).unlink(missing_ok=True)
        self.array[window] = block

    def read(self, core: Window) -> NDArray[Any]:
        block = self.array[self.arrangement.pick(core, slice(0, 1))]
        return block.transpose(np.argsort(np.array(self.arrangement.dims))).reshape(size_of(core))

    def finish(self, for_each: ForEach) -> None:
        """Add the pyramid and the labels, and last the metadata that makes this an image."""
        for draft in self.path.rglob("*.partial"):  # of a run that was killed
            draft.unlink()
        group, dimensions = (
            zarr.open_group(self.path, mode="a", zarr_format=3),
            self.about.dimensions,
        )
        steps = np.array([each.step or 1.0 for each in dimensions])
        level, factor = self.array, np.ones(len(steps))
        datasets: list[dict[str, Any]] = []
        while True:
            transforms = [{"type": "scale", "scale": (factor * steps).tolist()}]
            if (shift := [each.origin for each in dimensions] + (factor - 1) / 2 * steps).any():
                transforms.append({"type": "translation", "translation": shift.tolist()})
            datasets.append({"path": str(len(datasets)), "coordinateTransformations": transforms})
            if max(level.shape[-2:]) < SMALLEST_LEVEL:
                break
            level = next_level(level, group, str(len(datasets)), for_each)
            factor[-2:] *= 2
        if (labels := self.about.native.get("labels")) is not None:
            before = self.about.native["steps"]  # the user may have corrected the voxel size
            stretch = {
                each.axis.lower(): (each.step or 1) / (abs(before[each.home]) or 1)
                for each in dimensions
                if each.home is not None
            }
            carry_over(labels, group, self.path, len(datasets), stretch, for_each)
        group.attrs.put(self._notes(datasets, level))

    def _notes(self, datasets: list[dict[str, Any]], coarsest: Any) -> dict[str, Any]:
        about, own = self.about, self.about.native.get("ngff", {})
        before = own.get("ome", own)
        axes = [
            {"name": each.axis.lower(), "type": _TYPES.get(each.axis, "space")}
            | ({"unit": each.unit} if each.unit else {})
            for each in about.dimensions
        ]
        named = {k: v for k, v in before.get("multiscales", [{}])[0].items() if k == "name"}
        notes: dict[str, Any] = {
            "version": "0.5",
            "multiscales": [{**named, "axes": axes, "datasets": datasets}],
        }
        if omero := _omero(about, before.get("omero", {}), coarsest):
            notes["omero"] = omero
        headings = {each.axis: each.heading for each in about.dimensions if each.heading}
        others = {key: value for key, value in own.items() if key not in _OF_THE_INPUT}
        return {**others, "ome": notes} | ({HEADINGS: headings} if headings else {})


def _omero(about: Description, own: dict[str, Any], coarsest: Any) -> dict[str, Any]:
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
    arrangement = Arrangement.of(source.axes, order, "QTZ", "OME-Zarr")
    block = tuple(each[0] for each in arrangement.pick(wanted.blocks, (1,)))
    about, chunks = arrangement.described(source), _viewable(block)
    with suppress(OSError, ValueError):
        return ZarrTarget(path, zarr.open_array(path / "0", mode="r+"), arrangement, about)
    array = zarr.open_group(path, mode="w", zarr_format=3).create_array(
        "0",
        shape=arrangement.pick(source.shape, 1),
        chunks=chunks,
        shards=block if block != chunks else None,
        dtype=wanted.dtype,
        dimension_names=list(arrangement.axes.lower()),
        compressors=zarr.codecs.BloscCodec(cname="lz4", shuffle="shuffle"),
    )
    return ZarrTarget(path, array, arrangement, about)


def _viewable(block: tuple[int, ...]) -> tuple[int, ...]:
    """The thinnest chunks within a block that are worth reading, since viewers show one slice."""
    chunks = list(block)
    for dim, n in enumerate(block[:-2]):
        others = math.prod(chunks) // n
        chunks[dim] = next(
            (k for k in range(1, n) if not n % k and k * others >= _WORTH_A_CHUNK), n
        )
    return tuple(chunks)
