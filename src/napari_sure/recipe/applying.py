"""Making a recipe ready to run on an image."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..engine.complex import ComplexJob
from ..engine.corrected import Corrector
from ..engine.job import Job
from ..engine.run import Run
from ..engine.run_options import RunOptions
from ..image.aligned import ValidMask
from ..image.arrays import Sliceable
from ..image.axes import as_source, names_its_axes, relabelled, voxel_of
from ..image.description import Description
from ..image.geometry import Field
from ..image.layout import Layout
from ..image.source import Source
from ..noise.channel import Channel
from ..risk.observation import Observation
from ..stages.graph import in_order
from .model import RecipeData


def _job(recipe: RecipeData, layout: Layout, channels: Sequence[Channel]) -> Job:
    kind: Callable[..., Job] = partial(ComplexJob, phase=recipe.phase) if recipe.phase else Job
    return kind(
        layout,
        voxel_of(recipe.axes, recipe.spacing, recipe.over),
        tuple(channels),
        recipe.by_slice if layout.apart else recipe.treatments,
        recipe.peak,
        recipe.windows,
        repairs=recipe.defects == "repair",
    )


def run_of(
    recipe: RecipeData,
    source: Source,
    options: RunOptions,
    mask: ValidMask | None = None,
    corrected: Sliceable | None = None,
) -> Run:
    """The work of applying `recipe`, none of which is done yet.

    `corrected` is the source with the recipe's corrections, if the fit has made that already.
    """
    layout = Layout.of(source, recipe.over)
    if (source.dtype.kind == "c") != bool(recipe.phase):
        kind = "complex" if recipe.phase else "real"
        raise ValueError(f"The recipe is for {kind} values, and the image has {source.dtype}.")
    if not set(recipe.over) <= set(layout.axes) or (layout.is_scan and layout.axes.count("Q") != 2):
        raise ValueError(
            f"The recipe filters over {recipe.over}, and the image's axes are {layout.axes!r}."
        )
    if len(layout.channels) != len(recipe.channels) or ("S" in layout.axes) != ("S" in recipe.axes):
        raise ValueError(
            f"The recipe is for {len(recipe.channels)} channel(s) with axes {recipe.axes!r}, and "
            f"the image has {len(layout.channels)} with axes {layout.axes!r}."
        )
    channels = [each.but(noise=each.noise.suited_to(layout)) for each in recipe.channels]
    if recipe.defects == "repair":
        channels = [each.mending_scars() for each in channels]
    if layout.unnamed_slices == len(recipe.by_slice) > 0:
        channels, layout = channels[0].by_slice(layout), replace(layout, apart=True)
    if corrected is None and recipe.corrections:
        corrected = Corrector(source.store, Layout.of(source), recipe.corrections, mask).array
    data = source.store if corrected is None else corrected
    return Run(replace(_job(recipe, layout, channels), mask=mask), source, data, options)


def source_for(recipe: RecipeData, image: object) -> Source:
    """`image` with the recipe's axes, unless it names its own."""
    source = as_source(image)
    extra = len(source.shape) - len(recipe.axes)
    if names_its_axes(image) and (extra or set(recipe.axes) <= set(source.axes)):
        return source
    if extra < 0 and set(recipe.axes[:-extra]) & set(recipe.over + "CS"):
        raise ValueError(
            f"The recipe is for axes {recipe.axes!r}, and the image has shape {source.shape}."
        )
    axes = "Q" * extra + recipe.axes[max(-extra, 0) :]
    if names_its_axes(image):
        return relabelled(source, axes)
    steps = (1.0,) * extra + recipe.spacing[max(-extra, 0) :]
    return replace(source, about=Description.scaled(axes, steps, [""] * len(axes)))


def rehearse(recipe: RecipeData) -> None:
    """Run the filters on a few pixels, which shows whether what they learnt is all there."""
    tiny = Observation.of_white(Field.whole(np.zeros((2, 4, 4), np.float32)), 1, None)
    job = _job(recipe, Layout(recipe.axes, (2,) * len(recipe.axes), recipe.over), recipe.channels)
    by_slice = [each.but(channels=(0,)) for each in recipe.by_slice]
    imaginary = recipe.phase.imaginary if recipe.phase else ()
    job = replace(job, filters=(*job.filters, *by_slice, *imaginary))
    for channel_filter, setting in zip(job.filters, job.settings, strict=True):
        for method in channel_filter.filters:
            method.check_cost(job.voxel)
            if not recipe.windows and any(s.spans_series for s in in_order(dict(method.stages))):
                raise ValueError("low rank needs windows")
        count = len(channel_filter.channels)
        takes_all = recipe.over.mixes_channels or channel_filter.filters[0].takes_colours
        if len(channel_filter.filters) != count and not takes_all:
            raise ValueError("three colours need three filters")
        stacks, levels = [tiny] * count, [tiny.level.slices] * count
        list(channel_filter.run(stacks, levels, tiny.region, setting, range(count)))
