"""An OME-Zarr image's axes and its place in space, in any version up to 0.6."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import zarr

from ...frozen import Json
from ...image.arrays import Doubles

HEADINGS = "napari-sure/headings"  # the way that each axis runs in the scanner
_NEWEST = (0, 6)


def notes_of(node: zarr.Group | zarr.Array) -> Json:
    notes = dict(node.attrs.get("ome", node.attrs))
    version = str(notes.get("version", "")) if "ome" in node.attrs else ""
    if tuple(map(int, re.findall(r"\d+", version)[:2])) > _NEWEST:
        raise ValueError(f"it is OME-Zarr {version}, and only versions up to 0.6 can be read")
    return notes


@dataclass(frozen=True, eq=False)
class NgffHeader:
    axes: list[dict[str, str]]  # each with its name, and perhaps its type and unit
    scale: Doubles  # of the finest level. It may be negative
    origin: Doubles
    notes: Json  # what is carried over of the format's own metadata
    attributes: Json  # and of the rest

    @classmethod
    def of(cls, multiscale: Json, ndim: int, **carried: Json) -> Self:
        steps = list(multiscale["datasets"][0].get("coordinateTransformations") or ())
        if systems := multiscale.get("coordinateSystems"):  # since 0.6
            target = steps[0].get("output")
            name = target.get("name") if isinstance(target, dict) else target
            listed = next((each for each in systems if each["name"] == name), systems[0])["axes"]
        else:
            listed = multiscale.get("axes") or list("tczyx"[-ndim:])
            steps += multiscale.get("coordinateTransformations") or ()
        scale, origin = np.ones(ndim), np.zeros(ndim)
        for step in _flattened(steps):
            scale = scale * step.get("scale", 1)
            origin = origin * step.get("scale", 1) + step.get("translation", 0)
        axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
        return cls(axes, scale, origin, **carried)

    @property
    def names(self) -> list[str]:
        return [each["name"] for each in self.axes]

    def dataset(self, level: int, are_means: bool = True) -> Json:
        """A level that is halved so often in its last two axes, by means or by picking pixels."""
        factor = np.array([1] * (len(self.axes) - 2) + [2**level] * 2)
        transforms = [{"type": "scale", "scale": (factor * self.scale).tolist()}]
        if (shift := self.origin + are_means * (factor - 1) / 2 * self.scale).any():
            transforms.append({"type": "translation", "translation": shift.tolist()})
        return {"path": str(level), "coordinateTransformations": transforms}

    def multiscales(self, datasets: list[Json]) -> Json:
        return {"version": "0.5", "multiscales": [{"axes": self.axes, "datasets": datasets}]}


def _flattened(steps: list[Json]) -> Iterator[Json]:
    for step in steps:
        if step.get("type") == "sequence":
            yield from _flattened(step["transformations"])
        elif step.get("type") == "identity" or step.keys() & {"scale", "translation"}:
            yield step
        else:
            raise ValueError(
                f"its level has a transformation of the unknown kind {step.get('type')}"
            )
