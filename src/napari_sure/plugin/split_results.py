"""The result of one channel, out of that of a layer with several."""

from dataclasses import replace

import numpy as np
from napari.layers import Image

from ..pipeline import Recipe
from ..recipe.applying import run_of
from ..report.inspection import viewing_chunks
from ..result import Result
from .sources import layer_source


def is_separable(result: Result[Recipe], axes: str) -> bool:
    """Whether its channels lie where `axes` has them, and each was filtered by itself."""
    recipe = result.recipe
    is_alone = not (recipe.over.mixes_channels or recipe.by_slice) and result.run.job.mask is None
    return is_alone and result.run.source.axes.find("C") == axes.index("C")


def channel_result(result: Result[Recipe], n: int, channel: Image) -> Result[Recipe]:
    """As if the layer `channel`, which is number `n`, had been denoised alone."""
    whole, dim = result.recipe, result.run.source.axes.index("C")
    source = layer_source(channel, result.run.source.axes.replace("C", ""))
    recipe = whole.but(
        axes=whole.axes.replace("C", ""),
        spacing=tuple(s for s, axis in zip(whole.spacing, whole.axes, strict=True) if axis != "C"),
        channels=(whole.channels[n],),
        treatments=tuple(f.but(channels=(0,)) for f in whole.treatments if f.channels == (n,)),
        corrections=tuple(c.but(channel=0) for c in whole.corrections if c.channel == n),
    )
    options = replace(result.run.options, chunks=None, progress=None, cancel=None)
    if not isinstance(result.image, np.ndarray):
        options = replace(options, chunks=viewing_chunks(source, recipe))
        return Result(recipe, run_of(recipe, source, options))
    own = Result(recipe, run_of(recipe, source, options), result.image.take(n, dim))
    own.sure = result.sure[result.sure["c"] == n].drop(columns="c").reset_index(drop=True)
    return own
