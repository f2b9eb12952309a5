"""Carrying an OME-Zarr's label images over, in the axes, place and levels of the new image."""

import warnings
from pathlib import Path
from typing import cast

import numpy as np
import zarr

from ...cancel import raise_if_cancelled
from ...image.arrays import Lazy
from ...image.description import Description
from ...image.source import Source
from ...image.windows import Window, lengths, size_of, windows_of
from ..fingerprints import checksum
from ..strangers import CARRIED_LABELS
from ..targets import ForEach
from .header import NgffHeader
from .pyramid import next_level


def carry_over(
    about: Description,
    new: NgffHeader,
    image: zarr.Group,
    folder: Path,
    levels: int,
    for_each: ForEach,
) -> None:
    """Copy the labels of `about` into the group `image`, which is stored in `folder`."""
    old, seals = cast(NgffHeader, about.native.header), {}
    group = image.create_group("labels", overwrite=True)
    homes = [each.home for each in about.dimensions]
    for name, labels in about.native.labels.items():
        own = labels.about.native.header
        # For each axis that it shares with the image: its place in the new, the old and its own
        shared = [
            (dim, home, own.names.index(old.names[home]))
            for dim, home in enumerate(homes)
            if home is not None and old.names[home] in own.names
        ]
        there, before, here = (
            (list(each) for each in zip(*shared, strict=True)) if shared else ([],) * 3
        )
        if len(here) < 2 or any(n > 1 for dim, n in enumerate(labels.shape) if dim not in here):
            warnings.warn(
                f"The labels {name} have other axes than the image, and are left out.", stacklevel=2
            )
            continue
        stretch = new.scale[there] / np.where(old.scale[before], old.scale[before], 1)
        origin = new.origin[there] + (own.origin[here] - old.origin[before]) * stretch
        axes = [new.axes[dim] for dim in there]
        placed = NgffHeader(axes, own.scale[here] * stretch, origin, own.notes, own.attributes)
        _copy(labels, here, placed, group.require_group(name), levels, for_each)
        seals[name] = checksum([folder / "labels" / name])
    group.attrs.put({"ome": {"version": "0.5", "labels": list(seals)}, CARRIED_LABELS: seals})


def _copy(
    labels: Source,
    dims: list[int],
    header: NgffHeader,
    group: zarr.Group,
    levels: int,
    for_each: ForEach,
) -> None:
    """`dims` are those of the labels that are kept, in their new order."""
    shape, chunks = (
        [each[dim] for dim in dims] for each in (labels.shape, cast(Lazy, labels.store).chunks)
    )
    level = group.create_array(
        "0", shape=shape, chunks=chunks, dtype=labels.dtype, dimension_names=header.names
    )

    def fill(core: Window) -> None:
        raise_if_cancelled()
        own = dict(zip(dims, core, strict=True))
        block = labels.store[tuple(own.get(dim, slice(0, 1)) for dim in range(len(labels.shape)))]
        level[core] = np.moveaxis(block, dims, range(len(dims))).reshape(size_of(core))

    for_each(fill, list(windows_of(list(map(lengths, shape, chunks)))))
    datasets = []
    for n in range(levels):
        level = next_level(level, group, str(n), for_each, are_labels=True) if n else level
        datasets.append(header.dataset(n, are_means=False))
    notes = {"image-label": {}, **header.notes, **header.multiscales(datasets)}
    group.attrs.put(header.attributes | {"ome": notes})
