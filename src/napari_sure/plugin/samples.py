"""The samples that napari is offered."""

from dataclasses import replace

from ..image.arrays import Array
from ..image.description import Description
from ..image.meaning import Values
from ..image.source import Source
from .reader import LayerData, layer_data
from .scenes import (
    STACK_SPACING,
    dim_movie,
    flawed_image,
    fluorescence_image,
    fluorescence_stack,
    mri_volume,
)


def _sample(pixels: Array, axes: str, name: str) -> list[LayerData]:
    about = Description.scaled(axes, STACK_SPACING[-len(axes) :], ["um"] * len(axes))
    return [layer_data(pixels, Source(pixels, about), name)]


def stack_sample() -> list[LayerData]:
    return _sample(fluorescence_stack()[1], "ZYX", "cells")


def image_sample() -> list[LayerData]:
    return _sample(fluorescence_image()[1], "YX", "dim cells")


def shadow_sample() -> list[LayerData]:
    return _sample(flawed_image("shadows", 512)[1], "YX", "shadowed cells")


def movie_sample() -> list[LayerData]:
    about = Description.scaled("TYX", (0.1, 0.2, 0.2), ["s", "um", "um"])
    return [layer_data(pixels := dim_movie()[1], Source(pixels, about), "dim movie")]


def mri_sample() -> list[LayerData]:
    about = Description.scaled("ZYX", (3, 1.4, 1.4), ["mm"] * 3)
    about = replace(about, values=Values(modality="MR"))
    return [layer_data(pixels := mri_volume()[1], Source(pixels, about), "head")]
