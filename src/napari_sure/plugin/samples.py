"""The samples that napari is offered."""

from typing import Any

from ..image.description import Description
from ..image.source import Source
from .reader import LayerData, layer_data
from .scenes import STACK_SPACING, flawed_image, fluorescence_image, fluorescence_stack


def _sample(pixels: Any, axes: str, name: str) -> list[LayerData]:
    about = Description.scaled(axes, STACK_SPACING[-len(axes) :], ["um"] * len(axes))
    return [layer_data(pixels, Source(pixels, about), name)]


def stack_sample() -> list[LayerData]:
    return _sample(fluorescence_stack()[1], "ZYX", "cells")


def image_sample() -> list[LayerData]:
    return _sample(fluorescence_image()[1], "YX", "dim cells")


def shadow_sample() -> list[LayerData]:
    return _sample(flawed_image("shadows", 512)[1], "YX", "shadowed cells")
