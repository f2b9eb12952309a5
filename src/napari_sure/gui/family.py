"""The layers that are made from another, and their place in the viewer."""

import itertools

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer

from ..engine.run_options import RunOptions
from ..loading import is_made_from
from ..plugin.channels import split
from ..plugin.layers import (
    RESULT,
    adopt,
    made_from_layer,
    metadata_of,
    result_layer,
    result_of,
    show_later,
)
from ..plugin.sources import full_data, layer_source
from ..plugin.split_results import are_channels, channel_result, is_separable
from ..recipe.applying import run_of
from ..report.sentences import WAYS
from ..result import Result
from .workarounds import slice_in_background


def parent_of(viewer: Viewer, layer: Layer) -> Image | None:
    parent = made_from_layer(layer)
    return parent if parent is not None and parent in viewer.layers else None


def source_of(viewer: Viewer, layer: Layer) -> Layer:
    """The layer that selecting this one stands for."""
    while (parent := parent_of(viewer, layer)) is not None:
        layer = parent
    return layer


def reunited(viewer: Viewer, layer: Image) -> Image:
    """A result that was reopened gets its source back, if that is among the layers."""
    result = result_of(layer)
    others = (each for each in viewer.layers if isinstance(each, Image) and not result_of(each))
    for other in others if result and not result.has_source else ():
        assert result is not None
        if full_data(other).shape != result.image.shape:
            continue
        run = run_of(result.recipe, layer_source(other, result.run.source.axes), RunOptions())
        if is_made_from(result.image, run, result.sure):
            layer.metadata[RESULT] = Result.finished(result.recipe, run, result.image, result.sure)
            adopt(other, layer)
            break
    return layer


def composite_of(viewer: Viewer, layer: Image) -> list[Image]:
    """A result with those of the other channels of its image: of each, the one that is shown."""
    shown = {
        source_of(viewer, each): each for each in viewer.layers if result_of(each) and each.visible
    }
    newest = {source_of(viewer, each): each for each in viewer.layers[::-1] if result_of(each)}
    source = source_of(viewer, layer)
    results = newest | shown | {source: layer}
    order = sorted(results, key=viewer.layers.index)
    channels = [each for each in order if each is source or are_channels([source, each])]
    return [results[each] for each in channels] if are_channels(channels) else [layer]


def kin_of(viewer: Viewer, source: Image) -> list[Image]:
    """A layer, and all the images that were made from it."""
    images = (each for each in viewer.layers if isinstance(each, Image))
    return [each for each in images if source_of(viewer, each) is source]


def add_result(viewer: Viewer, source: Image, layer: Image) -> None:
    """Add a result directly above its source, and hide that and its earlier results."""
    names, plain = {each.name for each in viewer.layers}, layer.name
    own, earlier = (
        layer.metadata["recipe"],
        [r.recipe for each in kin_of(viewer, source) if (r := result_of(each))],
    )
    differences = [own.method] * any(each.method != own.method for each in earlier)
    differences += [WAYS[own.over]] * any(each.over != own.over for each in earlier)
    told = f"{plain} ({', '.join(differences)})" if differences else plain
    offers = itertools.chain([plain, told], (f"{told} {n}" for n in itertools.count(2)))
    layer.name = next(name for name in offers if name not in names)
    for each in (source, *kin_of(viewer, source)):
        each.visible = False
    if not isinstance(getattr(result_of(layer), "image", None), np.ndarray):
        slice_in_background(viewer, layer)
    viewer.layers.insert(viewer.layers.index(source) + 1, layer)


def split_with_results(viewer: Viewer, layer: Image, axes: str) -> list[Image]:
    """Put a layer's channels in its place, each with its part of the layer's results.

    If anything that was made from it cannot be split, that and the layer stay, hidden.
    """
    channels, layers = split(layer, axes), viewer.layers
    made = [each for each in kin_of(viewer, layer) if each is not layer]
    place = layers.index(layer)
    if (saved := result_of(layer)) and is_separable(saved, axes):  # a result that was reopened
        for n, channel in enumerate(channels):
            channel.metadata.update(metadata_of(channel_result(saved, n, channel)))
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
