"""The layers that are made from another, and their place in the viewer."""

import itertools
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image

from ..plugin.layers import result_of
from .workarounds import slice_in_background

# Not in the layers' metadata, which napari copies to layers that are no kin.
_parents: WeakKeyDictionary[Image, ref[Image]] = WeakKeyDictionary()


def adopt(parent: Image, child: Image) -> None:
    _parents[child] = ref(parent)


def parent_of(viewer: Any, layer: Any) -> Image | None:
    parent = _parents[layer]() if layer in _parents else None
    return parent if parent is not None and parent in viewer.layers else None


def source_of(viewer: Any, layer: Any) -> Any:
    """The layer that selecting this one stands for."""
    while (parent := parent_of(viewer, layer)) is not None:
        layer = parent
    return layer


def add_result(viewer: Any, source: Image, layer: Image) -> None:
    """Add a result directly above its source, and hide that and its earlier results."""
    names, plain = {each.name for each in viewer.layers}, layer.name
    by_method = f"{plain} ({layer.metadata['recipe'].method})"
    offers = itertools.chain([plain, by_method], (f"{by_method} {n}" for n in itertools.count(2)))
    layer.name = next(name for name in offers if name not in names)
    for each in viewer.layers:
        if each is source or (source_of(viewer, each) is source and isinstance(each, Image)):
            each.visible = False
    if not isinstance(getattr(result_of(layer), "image", None), np.ndarray):
        slice_in_background(viewer, layer)
    add_above(viewer, source, layer)


def add_above(viewer: Any, parent: Image, layer: Image) -> None:
    adopt(parent, layer)
    viewer.layers.insert(viewer.layers.index(parent) + 1, layer)
