"""Between a recipe and the engine's plans."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.cells import Cells
from ..engine.job import Job, setting_for
from ..engine.order import Order
from ..engine.plan import Plan
from ..engine.run import Run
from ..image.axes import as_source, comparable_spacing, names_its_axes, relabelled, voxel_of
from ..image.beside import Counted
from ..image.description import Description
from ..image.geometry import Field
from ..image.layout import Layout
from ..image.source import Source
from ..noise.channel import Channel, Defects
from .model import FORMAT_VERSION, R, RecipeData, Treatment
from .version import __version__


def recorded(
    kind: type[R],
    method: str,
    source: Source,
    over: Any,
    channels: Sequence[Channel],
    plans: Sequence[Plan],
    peak: float,
    defects: Defects,
    windows: Cells | None,
) -> R:
    return kind(
        format_version=FORMAT_VERSION,
        package_version=__version__,
        method=method,
        axes=source.axes,
        over=over,
        spacing=comparable_spacing(source),
        peak=peak,
        defects=defects,
        windows=windows,
        channels=tuple(channels),
        treatments=treatments_of(plans),
    )


def treatments_of(plans: Iterable[Plan]) -> tuple[Treatment, ...]:
    return tuple(
        Treatment(channels=p.channels, filters=p.filters, rotation=p.rotation, scales=p.scales)
        for p in plans
    )


def _job(recipe: RecipeData, layout: Layout, channels: Sequence[Channel]) -> Job:
    plans = tuple(
        Plan(
            t.channels,
            tuple(channels[n] for n in t.channels),
            t.filters,
            t.rotation,
            t.scales,
            bool(recipe.windows and recipe.windows.follows_drift),
        )
        for t in (recipe.by_slice if layout.apart else recipe.treatments)
    )
    voxel = voxel_of(recipe.axes, recipe.spacing, recipe.over)
    return Job(
        layout, voxel, plans, recipe.peak, repairs=recipe.defects == "repair", cells=recipe.windows
    )


def run_of(recipe: RecipeData, source: Source, order: Order, mask: Counted | None = None) -> Run:
    """The work of applying `recipe`, none of which is done yet."""
    layout = Layout.of(source, recipe.over)
    if not set(recipe.over) <= set(layout.axes):
        raise ValueError(
            f"The recipe filters over {recipe.over}, and the image's axes are {layout.axes!r}."
        )
    if len(layout.channels) != len(recipe.channels) or ("S" in layout.axes) != ("S" in recipe.axes):
        raise ValueError(
            f"The recipe is for {len(recipe.channels)} channel(s) with axes {recipe.axes!r}, and "
            f"the image has {len(layout.channels)} with axes {layout.axes!r}."
        )
    channels = [each.but(noise=each.noise.suited_to(layout)) for each in recipe.channels]
    is_whole = sorted(layout.axes) == list("QXY") and layout.extent[0] == len(recipe.by_slice)
    if is_whole and len(channels) == 1:
        channels, layout = channels[0].by_slice(layout), replace(layout, apart=True)
    return Run(replace(_job(recipe, layout, channels), mask=mask), source, order)


def source_for(recipe: RecipeData, image: Any) -> Source:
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
    tiny = Field.whole(np.zeros((2, 4, 4), np.float32))
    job = _job(recipe, Layout(recipe.axes, (2,) * len(recipe.axes), recipe.over), recipe.channels)
    own = (replace(job.plans[0], filters=each.filters) for each in recipe.by_slice)
    for plan in (*job.plans, *own):
        for each in plan.filters:
            each.check_cost(job.voxel)
            if recipe.windows is None and max(each.reach(job.voxel)) > 2**16:
                raise ValueError("low rank needs windows")
        setting = setting_for(plan.models, job.layout, job.voxel)
        colours = [tiny] * len(plan.channels)
        frames = range(len(colours)) if job.voxel.in_series else ()
        if len(plan.respond(colours, tiny.region, setting, frames)) != len(colours):
            raise ValueError("three colours need three filters")
