"""The layers that are made from another, and their place in the viewer."""

import itertools
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer

from ..plugin.channels import split
from ..plugin.layers import result_layer, result_of, show_later
from ..plugin.split_results import channel_result, is_separable
from .workarounds import slice_in_background

# Not in the layers' metadata, which napari copies to layers that are no kin.
_parents: WeakKeyDictionary[Image, ref[Image]] = WeakKeyDictionary()


def adopt(parent: Image, child: Image) -> None:
    _parents[child] = ref(parent)


def parent_of(viewer: Viewer, layer: Layer) -> Image | None:
    parent = _parents[layer]() if layer in _parents else None
    return parent if parent is not None and parent in viewer.layers else None


def source_of(viewer: Viewer, layer: Layer) -> Layer:
    """The layer that selecting this one stands for."""
    while (parent := parent_of(viewer, layer)) is not None:
        layer = parent
    return layer


def kin_of(viewer: Viewer, source: Image) -> list[Image]:
    """A layer, and all the images that were made from it."""
    images = (each for each in viewer.layers if isinstance(each, Image))
    return [each for each in images if source_of(viewer, each) is source]


def add_result(viewer: Viewer, source: Image, layer: Image) -> None:
    """Add a result directly above its source, and hide that and its earlier results."""
    names, plain = {each.name for each in viewer.layers}, layer.name
    by_method = f"{plain} ({layer.metadata['recipe'].method})"
    offers = itertools.chain([plain, by_method], (f"{by_method} {n}" for n in itertools.count(2)))
    layer.name = next(name for name in offers if name not in names)
    for each in (source, *kin_of(viewer, source)):
        each.visible = False
    if not isinstance(getattr(result_of(layer), "image", None), np.ndarray):
        slice_in_background(viewer, layer)
    adopt(source, layer)
    viewer.layers.insert(viewer.layers.index(source) + 1, layer)


def split_with_results(viewer: Viewer, layer: Image, axes: str) -> list[Image]:
    """Put a layer's channels in its place, each with its part of the layer's results.

    If anything that was made from it cannot be split, that and the layer stay, hidden.
    """
    channels, layers = split(layer, axes), viewer.layers
    made = [each for each in kin_of(viewer, layer) if each is not layer]
    place = layers.index(layer)
    for channel in reversed(channels):
        layers.insert(place, channel)
    for each in made[::-1]:  # the newest lies lowest
        each.visible = False
        if (result := result_of(each)) and is_separable(result, axes):
            for n, channel in enumerate(channels):
                add_result(
                    viewer, channel, result_layer(channel, channel_result(result, n, channel))
                )
            layers.remove(each)
    layer.visible = False
    if not any(each in layers for each in made):
        layers.remove(layer)
    return channels


def fill_the_gap(viewer: Viewer, removed: Layer) -> None:
    """Show what a deleted layer had hidden, so that the canvas does not stay black."""
    parent = parent_of(viewer, removed)
    kin = kin_of(viewer, source_of(viewer, parent)) if parent is not None else []
    for layers in (kin, list(viewer.layers)[::-1]):
        if layers and not any(each.visible for each in layers):
            if (result := result_of(layers[0])) and not result.run.in_memory:
                show_later(layers[0])
            else:
                layers[0].visible = True
