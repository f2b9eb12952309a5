"""Channels as layers of their own, with their names and colours."""

from dataclasses import replace

import numpy as np
from napari.layers import Image
from napari.utils.colormaps import AVAILABLE_COLORMAPS, Colormap

from ..image.arrays import Array, Sliceable
from ..image.axes import unchecked_source
from ..image.meaning import Stain
from ..image.native import Native
from ..image.source import Source
from .sources import PLACE, SOURCE, layer_source, place_of

_UNSTATED = ("magenta", "green", "cyan", "yellow", "red", "blue")
_NAMED = ("gray", "gray_r", *_UNSTATED)


def look_of(stain: Stain, inverted: bool = False) -> dict[str, object]:
    """A layer's settings, as far as the file states them."""
    look: dict[str, object] = {"contrast_limits": stain.window} if stain.window else {}
    if (lut := stain.lut) is None:
        return look | ({"colormap": "gray_r"} if inverted else {})
    colours = lut.T[:: -1 if inverted else 1] / 255
    for name in _NAMED:
        if np.allclose(
            AVAILABLE_COLORMAPS[name].map(np.linspace(0, 1, 256))[:, :3], colours, atol=0.01
        ):
            return look | {"colormap": name}
    return look | {"colormap": Colormap(colours, name=f"#{bytes(stain.colour or ()).hex()}")}


def channel_settings(source: Source, dim: int, name: str) -> list[dict[str, object]]:
    """For each slice along `dim`."""
    count, others = source.shape[dim], [n for n in range(len(source.shape)) if n != dim]
    stains = source.about.stains_for(count) if source.axes[dim] == "C" else (Stain(),) * count
    is_coloured = len({each.colour for each in stains}) > 1
    lost = ("its labels",) * bool(source.about.native.labels)
    native, settings = Native(left_out=(*source.about.native.left_out, *lost)), []
    for n, stain in enumerate(stains):
        look = look_of(stain if is_coloured else Stain(window=stain.window))
        about = replace(source.about.picked(others), stains=(stain,), native=native)
        own = replace(source, store=source.data[(slice(None),) * dim + (n,)], about=about)
        settings.append(
            {"colormap": _UNSTATED[n % len(_UNSTATED)], "contrast_limits": None, **look}
            | {"name": f"{name} {stain.name or f'channel {n}'}", "metadata": {SOURCE: own}}
        )
    return settings


def split(layer: Image, axes: str | None = None) -> list[Image]:
    source = layer_source(layer, axes)
    if source.length("C") < 2 or layer.rgb:
        raise ValueError(
            f"{layer.name!r} has no channels to split: its axes are {source.axes}. If one of them "
            "holds channels, call it C under More > Input."
        )
    dim = source.axes.index("C")
    others, levels = (
        np.delete(np.arange(layer.ndim), dim),
        layer.data if layer.multiscale else [layer.data],
    )
    corners = np.ix_([*others, -1], [*others, -1])
    place = {
        name: [getattr(layer, name)[n] for n in others] for name in ("scale", "translate", "units")
    } | {
        "axis_labels": [source.axes[n].lower() for n in others],
        "rotate": layer.rotate[np.ix_(others, others)],
        "affine": layer.affine.affine_matrix[corners],
    }
    layers = []
    for n, settings in enumerate(channel_settings(source, dim, layer.name)):
        data = [lazily(level)[(slice(None),) * dim + (n,)] for level in levels]
        new = Image(
            data if layer.multiscale else data[0], multiscale=layer.multiscale, rgb=False,
            blending="additive", **place, **settings,
        )  # fmt: skip
        new.metadata[PLACE] = place_of(new)  # its description may know more than its scale
        layers.append(new)
    return layers


def lazily(level: Sliceable) -> Array:
    """Indexing a zarr array would load the channel."""
    return level if isinstance(level, np.ndarray) else unchecked_source(level).data
