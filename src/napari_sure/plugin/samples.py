"""The samples that napari is offered."""

from typing import Any

from ..image.source import Source
from .reader import LayerData, layer_data
from .scenes import STACK_SPACING, fluorescence_image, fluorescence_stack


def _sample(pixels: Any, axes: str, name: str) -> list[LayerData]:
    sizes = {axis: (size, "um") for axis, size in zip("ZYX", STACK_SPACING, strict=True)}
    return [layer_data(pixels, Source.of(pixels, axes, sizes), name)]


def stack_sample() -> list[LayerData]:
    return _sample(fluorescence_stack()[1], "ZYX", "cells")


def image_sample() -> list[LayerData]:
    return _sample(fluorescence_image()[1], "YX", "dim cells")
