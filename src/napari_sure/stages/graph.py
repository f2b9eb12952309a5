"""Running stages that share their inputs, each of them once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ..image.geometry import Field, Region, Voxel, added, widest
from ..kernels.lanes import Floats, Triple
from ..risk.probe import Filtered
from .stage import NO_HALO, NOISY, Setting, Stage, weighted_sum

Blend = tuple[tuple[Stage, float], ...]
"""A weighted sum of stages, which are its members."""


def in_order(outputs: Iterable[Stage]) -> list[Stage]:
    """The noisy input, the `outputs` and all stages between them, each after its own inputs."""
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
    """The blend that holds each stage once, and none whose weight is zero."""
    totals: dict[Stage, float] = defaultdict(float)
    for stage, weight in zip(stages, weights, strict=True):
        if weight:
            totals[stage] += weight
    return tuple((stage, totals[stage]) for stage in in_order(totals) if stage in totals)


def apart_from_raw(blend: Blend) -> tuple[Blend, Blend]:
    """The members on stabilised values, with weights that sum to one, and those on raw values."""
    raw = tuple((stage, weight) for stage, weight in blend if stage.on_raw_values)
    left = 1 - sum(weight for _, weight in raw)
    rest = tuple((stage, weight / left) for stage, weight in blend if not stage.on_raw_values)
    return rest or ((NOISY, 1.0),), raw


def halos_of(outputs: Iterable[Stage], voxel: Voxel) -> Mapping[Stage, Triple]:
    """For each stage in order, how far around the final region its output is needed."""
    return _halos_of(tuple(outputs), voxel)


@lru_cache  # it is asked for every block, in Python that threads cannot share
def _halos_of(outputs: tuple[Stage, ...], voxel: Voxel) -> Mapping[Stage, Triple]:
    needed = dict.fromkeys(in_order(outputs), NO_HALO)
    for stage in reversed(needed):
        for each in stage.inputs:
            needed[each] = widest(needed[each], added(needed[stage], stage.halo(voxel)))
    return needed


def cost_of(outputs: Iterable[Stage], voxel: Voxel) -> float:
    return sum(stage.cost(voxel) for stage in in_order(outputs))


def run_stages(
    outputs: Sequence[Stage],
    noisy: Field,
    region: Region,
    setting: Setting,
    done: Mapping[Stage, Field] | None = None,
) -> list[Filtered]:
    """`region` of each of the `outputs`, for one stack. Stages that are `done` are not run."""
    fields: dict[Stage, Field] = {NOISY: noisy, **(done or {})}
    derivatives: dict[Stage, Floats] = {}
    if NOISY in outputs:
        derivatives[NOISY] = np.ones(region.shape, np.float32)
    for stage, halo in halos_of(outputs, setting.voxel).items():
        if stage not in fields:
            needed = region.grown(halo)
            image, derivative = stage.run([fields[each] for each in stage.inputs], needed, setting)
            fields[stage] = Field(image, needed)
            if derivative is not None and stage.inputs == (NOISY,):  # else it is by another image
                derivatives[stage] = derivative[region.within(needed)]
    return [Filtered(fields[stage].crop(region), derivatives.get(stage)) for stage in outputs]


def run_on_stacks(
    outputs: Sequence[Stage],
    stacks: Sequence[Field],
    region: Region,
    setting: Setting,
    wanted: Sequence[int],
) -> Iterator[list[Filtered]]:
    """`region` of each of the `outputs`, for each `wanted` stack in turn."""
    spanning = {
        stage: stage.run_together(stacks, region.grown(halo), setting)
        for stage, halo in halos_of(outputs, setting.voxel).items()
        if stage.spans_series or stage.spans_colours
    }
    for n in wanted:
        done = {stage: fields[n] for stage, fields in spanning.items()}
        yield run_stages(outputs, stacks[n], region, setting, done)


def run_blend(
    blend: Blend, stacks: Sequence[Field], region: Region, setting: Setting, wanted: Sequence[int]
) -> list[Filtered]:
    """`region` of the blend's weighted sum, for each `wanted` stack."""
    members, weights = zip(*blend, strict=True)
    outputs = run_on_stacks(members, stacks, region, setting, wanted)
    return [weighted_sum(each, weights) for each in outputs]
