"""Carrying an OME-Zarr's label images over, with as many levels as the new image has."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from ...cancel import raise_if_cancelled
from ...image.windows import Window, lengths, spans
from ..fingerprints import checksum
from ..guards import CARRIED_LABELS
from ..targets import ForEach
from .pyramid import next_level
from .reading import notes_of


def carry_over(
    labels: Any, image: Any, folder: Path, levels: int, stretch: dict[str, float], for_each: ForEach
) -> None:
    """Copy the group `labels` into the group `image`, which is stored in `folder`.

    `stretch` is the factor by which the step along each named axis has changed.
    """
    names = notes_of(labels).get("labels") or sorted(labels.group_keys())
    group = image.create_group("labels", overwrite=True)
    for name in names:
        _copy(labels[name], group.require_group(name), levels, stretch, for_each)
    seals = {name: checksum([folder / "labels" / name]) for name in names}
    group.attrs.put({"ome": {"version": "0.5", "labels": names}, CARRIED_LABELS: seals})


def _copy(old: Any, new: Any, levels: int, stretch: dict[str, float], for_each: ForEach) -> None:
    notes = notes_of(old)
    multiscale = without_version(notes["multiscales"][0])
    finest = multiscale["datasets"][0]
    pixels = old[finest["path"]]
    listed = multiscale.get("axes") or "tczyx"[-pixels.ndim :]
    kinds = {"t": "time", "c": "channel"}
    axes = [
        a if isinstance(a, dict) else {"name": a, "type": kinds.get(a, "space")} for a in listed
    ]
    level = new.create_array(
        "0",
        shape=pixels.shape,
        chunks=pixels.chunks,
        dtype=pixels.dtype.newbyteorder("="),
        dimension_names=[each["name"] for each in axes],
    )

    def fill(core: Window) -> None:
        raise_if_cancelled()
        level[core] = pixels[core]

    for_each(fill, list(itertools.product(*spans(list(map(lengths, pixels.shape, pixels.chunks))))))
    scale, *shift = finest.get("coordinateTransformations") or [{"scale": [1] * pixels.ndim}]
    finest_steps = np.multiply(scale["scale"], [stretch.get(each["name"], 1) for each in axes])
    datasets = []
    for n in range(levels):
        level = next_level(level, new, str(n), for_each, are_labels=True) if n else level
        steps = (finest_steps * ([1] * (pixels.ndim - 2) + [2.0**n] * 2)).tolist()
        transforms = [{"type": "scale", "scale": steps}, *shift]
        datasets.append({"path": str(n), "coordinateTransformations": transforms})
    own = {
        "version": "0.5",
        "multiscales": [multiscale | {"axes": axes, "datasets": datasets}],
        "image-label": without_version(notes.get("image-label", {})),
    }
    new.attrs.put({k: v for k, v in old.attrs.items() if k not in own} | {"ome": own})


def without_version(notes: dict[str, Any]) -> dict[str, Any]:
    """From 0.5 on, the version stands once, above these notes."""
    return {key: value for key, value in notes.items() if key != "version"}
