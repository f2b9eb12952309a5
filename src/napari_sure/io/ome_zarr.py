"""OME-Zarr: 0.4 and 0.5 are read, and 0.5 is written, with a pyramid and a way to resume."""

import itertools
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import zarr
from numpy.typing import NDArray

from ..image.arrays import Doubles
from ..image.names import axes_from_names, guess_axes
from ..image.source import Source
from ..image.windows import Chunks, Window, lengths, spans
from .stores import Store
from .targets import Arrangement, ForEach

_SMALLEST_LEVEL = 512
_TYPES = {"T": "time", "C": "channel", "Q": "custom"}
_PROGRESS = "progress"


def read(path: Path) -> Source:
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        names = getattr(node.metadata, "dimension_names", None)
        axes = axes_from_names(names, node.shape) if names else guess_axes(node.shape)
        return Source.of(_guarded(path, node), axes)
    notes = node.attrs.get("ome", node.attrs)
    if "bioformats2raw.layout" in notes and "multiscales" not in notes and "1" not in node:
        return read(path / "0")
    if "multiscales" not in notes:
        raise ValueError(
            "it holds no single finished image. Name the image inside it, if there is one"
        )
    multiscale = notes["multiscales"][0]
    levels = [node[dataset["path"]] for dataset in multiscale["datasets"]]
    array = levels[0]
    listed = multiscale.get("axes") or list("tczyx"[-array.ndim :])
    described = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    kinds = {"time": "t", "channel": "c"}
    names = [kinds.get(axis.get("type", ""), axis["name"]) for axis in described]
    axes = axes_from_names(names, array.shape)
    scale, origin = np.ones(array.ndim), np.zeros(array.ndim)
    for owner in (multiscale["datasets"][0], multiscale):
        for step in owner.get("coordinateTransformations") or ():
            scale *= step.get("scale", 1)
            origin = origin * step.get("scale", 1) + step.get("translation", 0)
    sizes = {
        a: (size, d.get("unit", "")) for a, size, d in zip(axes, scale, described, strict=True)
    }
    return Source.of(
        _guarded(path, array), axes, sizes, origin=tuple(origin.tolist()), coarser=levels[1:]
    )


def _guarded(path: Path, array: Any) -> Store:
    return Store(path, array.shape, array.dtype.newbyteorder("="), array.chunks, array.__getitem__)


@dataclass(frozen=True)
class ZarrTarget:
    path: Path
    array: Any
    arrangement: Arrangement
    spacing: tuple[float, ...]
    units: tuple[str, ...]
    origin: tuple[float, ...]

    def _mark(self, core: Window) -> Path:
        return self.path / _PROGRESS / ("-".join(str(span.start) for span in core) + ".npy")

    def write(self, core: Window, pixels: NDArray[Any], sums: Doubles | None = None) -> None:
        window, block = self.arrangement.place(core, pixels)
        self.array[window] = block
        if sums is not None:  # after the pixels, and in one step: a mark never lies
            draft = self.path / _PROGRESS / f"{uuid4().hex}.npy"
            np.save(draft, sums)
            os.replace(draft, self._mark(core))

    def finished(self, core: Window) -> Doubles | None:
        return np.asarray(np.load(self._mark(core))) if self._mark(core).exists() else None

    def finish(self, for_each: ForEach) -> None:
        """Add the pyramid, and last the metadata that makes this an image."""
        group, axes = zarr.open_group(self.path, mode="r+"), self.arrangement.axes
        level, factor = self.array, np.ones(len(axes))
        datasets: list[dict[str, Any]] = []
        while True:
            transforms = [{"type": "scale", "scale": (factor * self.spacing).tolist()}]
            if (shift := self.origin + (factor - 1) / 2 * self.spacing).any():
                transforms.append({"type": "translation", "translation": shift.tolist()})
            datasets.append({"path": str(len(datasets)), "coordinateTransformations": transforms})
            if max(level.shape[-2:]) < _SMALLEST_LEVEL:
                break
            level = _halved(level, group, str(len(datasets)), for_each)
            factor[-2:] *= 2
        described = [
            {"name": axis.lower(), "type": _TYPES.get(axis, "space")}
            | ({"unit": unit} if unit else {})
            for axis, unit in zip(axes, self.units, strict=True)
        ]
        group.attrs["ome"] = {
            "version": "0.5",
            "multiscales": [{"axes": described, "datasets": datasets}],
        }
        shutil.rmtree(self.path / _PROGRESS)


def _halved(level: Any, group: Any, name: str, for_each: ForEach) -> Any:
    shape = (*level.shape[:-2], *(-(-n // 2) for n in level.shape[-2:]))
    chunks = (*level.chunks[:-2], *(min(n, 1024) for n in shape[-2:]))
    names = level.metadata.dimension_names
    half = group.create_array(
        name, shape=shape, chunks=chunks, dtype=level.dtype, dimension_names=names, overwrite=True
    )

    def fill(core: Window) -> None:
        block = level[(*core[:-2], *(slice(2 * span.start, 2 * span.stop) for span in core[-2:]))]
        block = np.pad(
            block, [(0, 0)] * (block.ndim - 2) + [(0, n % 2) for n in block.shape[-2:]], "edge"
        )
        precise = np.promote_types(block.dtype, np.float32)
        means = sum(
            np.divide(block[..., y::2, x::2], 4, dtype=precise) for y, x in np.ndindex(2, 2)
        )
        half[core] = means if level.dtype.kind == "f" else np.rint(means)

    cores = itertools.product(*spans([lengths(n, c) for n, c in zip(shape, chunks, strict=True)]))
    while batch := list(itertools.islice(cores, 1024)):
        for_each(fill, batch)
    return half


def create(
    path: Path, source: Source, dtype: np.dtype[Any], blocks: Chunks, identity: str
) -> ZarrTarget:
    """Start a store at `path`, or go on with the one that is there if it has this `identity`."""
    order = "TQZYX" if "Q" in source.axes and not set("CS") & set(source.axes) else "TCZYX"
    arrangement = Arrangement.of(source.axes, order, "QTZ", "OME-Zarr")
    stamp = path / _PROGRESS / "identity"
    if stamp.exists():
        if stamp.read_text() != identity:
            raise ValueError(
                f"Cannot resume {path}: it was begun with another input or recipe. "
                "Run without resuming to start afresh."
            )
        array = zarr.open_array(path / "0", mode="r+")
    else:
        # Every block is made of whole chunks, so no two tasks write one file.
        chunks = [each[0] for each in arrangement.pick(blocks, (1,))]
        if chunks[-1] * chunks[-2] >= 2**16:
            chunks[:-2] = [1] * (len(chunks) - 2)
        array = zarr.open_group(path, mode="w", zarr_format=3).create_array(
            "0",
            shape=arrangement.pick(source.shape, 1),
            chunks=tuple(chunks),
            dtype=dtype,
            dimension_names=list(arrangement.axes.lower()),
            compressors=zarr.codecs.BloscCodec(cname="lz4", shuffle="shuffle"),
        )
        stamp.parent.mkdir()
        stamp.write_text(identity)
    origin = source.header.get("origin", (0.0,) * len(source.axes))
    calibration = (
        arrangement.pick(values, None) for values in (source.spacing, source.units, origin)
    )
    return ZarrTarget(path, array, arrangement, *calibration)
