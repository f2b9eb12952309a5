"""Running stages that share their inputs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ..image.geometry import Field, Region, Voxel, added, widest
from ..kernels.lanes import Floats, Triple
from .low_rank import LowRankPass
from .stage import NO_REACH, NOISY, Filtered, Setting, Stage

Blend = tuple[tuple[Stage, float], ...]
"""A weighted sum of stages."""


def in_order(outputs: Iterable[Stage]) -> list[Stage]:
    """The input, the outputs and all between, each after what it needs."""
    order: dict[Stage, None] = {}

    def visit(stage: Stage) -> None:
        if stage not in order:
            for each in stage.inputs:
                visit(each)
            order[stage] = None

    for output in (NOISY, *outputs):
        visit(output)
    return list(order)


def blended(stages: Iterable[Stage], weights: Iterable[float]) -> Blend:
    """Each stage that has any weight, once."""
    totals: dict[Stage, float] = defaultdict(float)
    for stage, weight in zip(stages, weights, strict=True):
        if weight:
            totals[stage] += weight
    return tuple((stage, totals[stage]) for stage in in_order(totals) if stage in totals)


def margins(outputs: Iterable[Stage], voxel: Voxel) -> dict[Stage, Triple]:
    """How far around the final region each stage is needed, with inputs before their users."""
    needed = dict.fromkeys(in_order(outputs), NO_REACH)
    for stage in reversed(needed):
        for each in stage.inputs:
            needed[each] = widest(needed[each], added(needed[stage], stage.reach(voxel)))
    return needed


def run_stages(
    outputs: Sequence[Stage],
    noisy: Field,
    region: Region,
    setting: Setting,
    done: Mapping[Stage, Field] | None = None,
) -> list[Filtered]:
    """Run each stage that the outputs depend on, once, unless it is `done` already."""
    fields: dict[Stage, Field] = {NOISY: noisy, **(done or {})}
    slopes: dict[Stage, Floats] = {}
    if NOISY in outputs:
        slopes[NOISY] = np.ones(region.shape, np.float32)
    for stage, margin in margins(outputs, setting.voxel).items():
        if stage not in fields:
            needed = region.grown(margin)
            image, slope = stage.run([fields[each] for each in stage.inputs], needed, setting)
            fields[stage] = Field(image, needed)
            if slope is not None and stage.inputs == (NOISY,):  # else it is by another image
                slopes[stage] = slope[region.within(needed)]
    return [Filtered(fields[stage].crop(region), slopes.get(stage)) for stage in outputs]


def run_on_frames(
    outputs: Sequence[Stage],
    frames: Sequence[Field],
    region: Region,
    setting: Setting,
    wanted: Iterable[int] | None = None,
) -> Iterator[list[Filtered]]:
    """The outputs for each of the `wanted` frames of a series. Low rank takes them together."""
    together = [
        each
        for each in in_order(outputs)
        if isinstance(each, LowRankPass) and setting.voxel.in_series
    ]
    results = {
        each: each.run_frames(np.array([f.values for f in frames]), setting) for each in together
    }
    for n in range(len(frames)) if wanted is None else wanted:
        done: dict[Stage, Field] = {
            each: Field(values[n], frames[n].region) for each, values in results.items()
        }
        yield run_stages(outputs, frames[n], region, setting, done)
