"""The results of single channels: out of that of a layer with several, and back into one."""

from collections.abc import Sequence
from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
from napari.layers import Image

from ..engine.table import CAVEATS
from ..image.description import Dimension
from ..image.layout import Layout
from ..image.source import Source
from ..pipeline import Recipe
from ..recipe.applying import run_of
from ..report.inspection import viewing_chunks
from ..result import Result
from .sources import full_data, layer_source, place_of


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
    if not result.is_finished:
        options = replace(options, chunks=viewing_chunks(source, recipe))
        return Result(recipe, run_of(recipe, source, options))
    table = result.sure[result.sure["c"] == n].drop(columns="c").reset_index(drop=True)
    pixels = result.image[(slice(None),) * dim + (n,)] if result.has_source else full_data(channel)
    return Result.finished(
        recipe, run_of(recipe, source, options), pixels, table, result.has_source
    )


def are_channels(layers: Sequence[Image]) -> bool:
    """Whether they make one composite: of one shape and one file, each in a colour of its own."""
    kinds = {(full_data(each).shape, place_of(each), each.source.path) for each in layers}
    is_plain = not any(each.rgb or layer_source(each).length("C") > 1 for each in layers)
    return is_plain and len(kinds) == 1 < len(layers) == len(
        {each.colormap.name for each in layers}
    )


def can_join(results: Sequence[Result[Recipe]]) -> bool:
    """Whether one recipe can say what was done to them all."""

    def shared(result: Result[Recipe]) -> object:
        recipe, run = result.recipe, result.run
        return (
            recipe.method,
            recipe.over,
            recipe.windows,
            recipe.defects,
            run.source.axes,
            run.options.dtype,
            result.is_finished,
        )

    is_own = (
        r.recipe.by_slice or "C" in r.recipe.axes or (r.run.job.mask and not r.is_finished)
        for r in results
    )
    return len(set(map(shared, results))) == 1 and not any(is_own)


def stacked(sources: Sequence[Source]) -> Source:
    """As the channels of one image."""
    about, dim = sources[0].about, sources[0].axes.index("Y")
    dimensions = (*about.dimensions[:dim], Dimension("C"), *about.dimensions[dim:])
    stains = tuple(each.about.stains_for(1)[0] for each in sources)
    if all(isinstance(each.store, np.ndarray) for each in sources):
        store = np.stack([np.asarray(each) for each in sources], dim)
    else:
        store = da.stack([each.data for each in sources], dim)
    return Source(store, replace(about, dimensions=dimensions, stains=stains))


def joined(results: Sequence[Result[Recipe]]) -> Result[Recipe]:
    """The reverse of `channel_result`."""
    source, recipes = stacked([each.run.source for each in results]), [r.recipe for r in results]
    first, dim = recipes[0], recipes[0].axes.index("Y")
    recipe = first.but(
        axes=first.axes.replace("Y", "CY"),
        spacing=(*first.spacing[:dim], 1.0, *first.spacing[dim:]),
        peak=max(each.peak for each in recipes),
        channels=tuple(each.channels[0] for each in recipes),
        treatments=tuple(f.but(channels=(n,)) for n, r in enumerate(recipes) for f in r.treatments),
        corrections=tuple(c.but(channel=n) for n, r in enumerate(recipes) for c in r.corrections),
    )
    options = replace(results[0].run.options, chunks=None, progress=None, cancel=None)
    run = run_of(recipe, source, options)
    if not results[0].is_finished:
        return Result(recipe, run)
    pixels = stacked([replace(each.run.source, store=each.image) for each in results]).store
    table = joined_table([each.sure for each in results], run.layout)
    return Result.finished(recipe, run, pixels, table, all(each.has_source for each in results))


def joined_table(tables: Sequence[pd.DataFrame], layout: Layout) -> pd.DataFrame:
    axes = list(layout.columns.values())
    table = pd.concat([each.assign(c=n) for n, each in enumerate(tables)]).sort_values(axes)
    table = table[[*axes, *table.columns.drop(axes)]].reset_index(drop=True)
    caveats = {text: own for each in tables for text, own in each.attrs.get(CAVEATS, {}).items()}
    table.attrs = {**tables[0].attrs, CAVEATS: caveats}
    return table
