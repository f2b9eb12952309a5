"""Saving a layer as it is now, with its axes, voxel size and colour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from napari.layers import Image

from ..engine.chunks import stream_chunks
from ..engine.run_options import Progress
from ..image.layout import Layout
from ..image.source import Source
from ..io.targets import Wanted
from ..pipeline import Recipe
from ..recipe.saving import save_pixels
from ..result import Result
from .layers import result_of
from .sources import as_shown, layer_source
from .split_results import joined, stacked

_KEPT = (
    "rgb", "multiscale", "scale", "translate", "units", "axis_labels", "metadata", "colormap",
    "contrast_limits",
)  # fmt: skip


@dataclass(frozen=True)
class Snapshot:
    """Taken on the GUI thread, and saved on any."""

    source: Source
    result: Result[Recipe] | None

    @classmethod
    def of(cls, layer: Image) -> Self:
        source = as_shown(layer_source(layer), layer)
        if isinstance(source.store, np.ndarray):  # it is all in memory, so its file may be replaced
            source = replace(source, path=None, members=())
        return cls(source, result_of(layer))

    @classmethod
    def of_channels(cls, layers: Sequence[Image]) -> Self:
        """Of the results of one image's channels, as one."""
        parts = list(map(cls.of, layers))
        result = joined([each.result for each in parts if each.result])
        return cls(stacked([each.source for each in parts]), result)

    def save(
        self, path: Path, overwrite: bool, progress: Progress | None = None
    ) -> pd.DataFrame | None:
        """Returns the table, if it is a result."""
        source, result = self.source, self.result
        if result and not isinstance(result.image, np.ndarray):
            result = result.for_a_file(source.about, progress)
            result.save(path, overwrite=overwrite)
            return result.sure
        blocks = stream_chunks(Layout.of(source), (0, 0, 0), in_rows=True, threads=1)
        as_stored = result.run.options.as_stored if result else False
        wanted = Wanted(source, source.dtype.newbyteorder("="), blocks, as_stored)
        save_pixels(
            path, wanted, source.store, overwrite, (result.sure, result.recipe) if result else None
        )
        return result and result.sure


def write_layer(path: str, data: object, settings: dict[str, object]) -> list[str]:
    """napari's dialog has already asked whether to overwrite."""
    layer = Image(data, visible=False, **{key: settings[key] for key in _KEPT if key in settings})
    Snapshot.of(layer).save(Path(path), overwrite=True)
    return [path]
