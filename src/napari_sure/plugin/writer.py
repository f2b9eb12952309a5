"""Saving a layer, with its axes and voxel size."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ..engine.blocks import stream_chunks
from ..engine.threads import in_parallel
from ..image.layout import Layout
from ..io.writing import check_output, copy_into, writing
from ..result import for_a_file, write_companions
from .layers import RESULT, layer_source


def write_layer(path: str, data: Any, settings: dict[str, Any]) -> list[str]:
    """napari's dialog has already asked whether to overwrite."""
    kept = ("rgb", "multiscale", "scale", "units", "axis_labels", "metadata", "contrast_limits")
    layer = Image(
        data, visible=False, **{name: settings[name] for name in kept if name in settings}
    )
    source, target, result = layer_source(layer), Path(path), layer.metadata.get(RESULT)
    if isinstance(source.store, np.ndarray):
        source = replace(source, path=None)  # it is all in memory, so its own file may be replaced
    check_output(target, source, overwrite=True)
    is_result = result is not None and result.image is (layer.data[0] if layer.multiscale else data)
    if is_result and not isinstance(result.image, np.ndarray):
        for_a_file(result).save(target, overwrite=True)
        return [path]
    blocks = stream_chunks(Layout(source.axes, source.shape, "YX"), (0, 0, 0), None, threads=1)
    with writing(target, source, source.dtype.newbyteorder("="), blocks, in_parallel) as file:
        copy_into(file, source.store, blocks)
        if is_result:
            write_companions(target, result.sure, result.recipe)
    return [path]
