"""Denoising one block: pixels with their halo in, pixels and sums out."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image.arrays import Doubles, Mask
from ..image.beside import Beside
from ..image.geometry import Field, Region, Voxel, widest
from ..image.layout import Layout, Position
from ..image.windows import Window, size_of
from ..kernels.lanes import Floats, Triple
from ..noise.models import ChannelNoise
from ..risk.observation import Observation
from ..risk.sums import Sum, slice_sums
from ..stages.graph import Blend
from ..stages.stage import Setting
from .blocks import piece_size, pieces
from .plan import Plan
from .raw import with_raw, without_raw

_LEVEL_STEP = 0.2  # in the log of the noise's standard deviation


def setting_for(noise: ChannelNoise, layout: Layout, voxel: Voxel) -> Setting:
    return Setting(voxel, noise.correlation_over(layout.over[0] if layout.is_volume else None))


@dataclass(frozen=True)
class Job:
    layout: Layout
    voxel: Voxel
    plans: tuple[Plan, ...]
    peak: float  # the range of intensities that PSNR refers to
    mask: Beside | None = None
    repairs: bool = False  # whether defects take the result's value
    errors: bool = False  # write each pixel's term of SURE in place of the image

    @cached_property
    def reach(self) -> Triple:
        return widest((0, 0, 0), *(plan.reach(self.voxel) for plan in self.plans))

    @cached_property
    def piece_size(self) -> int:
        costs = (each.cost(self.voxel) for plan in self.plans for each in plan.filters)
        return piece_size(self.reach, max(costs, default=0))

    @cached_property
    def _settings(self) -> list[Setting]:
        return [setting_for(plan.models[0].noise, self.layout, self.voxel) for plan in self.plans]

    def with_halo(self, core: Window) -> Window:
        return self.layout.window(self.layout.region(core).grown(self.reach), core)

    def run(self, block: NDArray[Any], core: Window, out: NDArray[Any]) -> Doubles:
        """Fill `out` with `core`, from a `block` that holds its halo too.

        Returns the sums, in the shape of `out` with Y cut to one and X replaced by the `Sum` axis.
        """
        layout, window = self.layout, self.with_halo(core)
        outer, inner = layout.region(window), layout.region(core)
        shape = list(size_of(core))
        shape[layout.stack[1]], shape[layout.stack[2]] = 1, len(Sum)
        sums = np.zeros(shape)
        counted = None if self.mask is None else self.mask.truth(window)
        plans = {plan.channels[0]: n for n, plan in enumerate(self.plans)}
        planned = {channel for plan in self.plans for channel in plan.channels}
        for stack, (channel, place) in itertools.product(
            layout.stacks(core), enumerate(layout.channels)
        ):
            if not all(core[dim].start <= index < core[dim].stop for dim, index in place.items()):
                continue
            if channel not in planned:
                given = layout.view(block, window, {**stack, **place})[inner.within(outer)]
                layout.view(out, core, {**stack, **place})[...] = 0 if self.errors else given
            elif channel in plans:
                plan, setting = self.plans[plans[channel]], self._settings[plans[channel]]
                places = [{**stack, **layout.channels[each]} for each in plan.channels]
                inputs = [
                    (
                        layout.view(block, window, p),
                        None if counted is None else layout.view(counted, window, p),
                    )
                    for p in places
                ]
                outputs = [(layout.view(out, core, p), layout.view(sums, core, p)) for p in places]
                for piece in pieces(inner, self.reach, self.piece_size):
                    self._run_piece(plan, setting, stack, inputs, outer, piece, outputs, inner)
        return sums

    def _run_piece(
        self,
        plan: Plan,
        setting: Setting,
        stack: Position,
        inputs: Sequence[tuple[NDArray[Any], Mask | None]],
        outer: Region,
        piece: Region,
        outputs: Sequence[tuple[NDArray[Any], Doubles]],
        inner: Region,
    ) -> None:
        box = piece.grown(plan.reach(self.voxel))
        position, around = self.layout.named(stack, box), box.within(outer)
        seen = [
            Observation.of(
                pixels[around],
                box,
                model,
                model.noise.level_at(position),
                None if counted is None else counted[around],
                self.voxel.is_volume,
            )
            for (pixels, counted), model in zip(inputs, plan.models, strict=True)
        ]
        raw: Blend = ()
        if len(seen) == 1:
            method, raw = without_raw(plan.filters[0], seen[0].noise)
            plan = replace(plan, filters=(method,))
        for slab, levels in _slabs(seen, piece, self.voxel.is_volume):
            fields: list[Field] = [
                each.stabilised(level) for each, level in zip(seen, levels, strict=True)
            ]
            responses = plan.respond(fields, slab, setting)
            for each, level, response, (out, sums) in zip(
                seen, levels, responses, outputs, strict=True
            ):
                terms = with_raw(each, each.assess(response, level, slab), raw, slab, setting)
                here = slab.within(inner)
                sums[here[0], 0] += slice_sums(
                    each, terms, response.probed, slab, setting.correlation
                )
                if self.errors:
                    out[here] = terms.errors * each.transform.unit**2
                else:
                    _write(each, terms.restored, slab.within(box), out[here], self.repairs)


def _slabs(
    seen: Sequence[Observation], piece: Region, is_volume: bool
) -> Iterator[tuple[Region, list[Floats]]]:
    """Parts of `piece`, each with the level per channel by which to divide its input.

    Slices that are mixed must share one divisor, or their scenes would no longer match. So a volume
    is filtered in slabs within which the level hardly changes.
    """
    levels = [np.broadcast_to(each.level.slices, (len(each.pixels), 1, 1)) for each in seen]
    if not is_volume or not any(each.noise.levels for each in seen):
        yield piece, levels
        return
    own = piece.within(seen[0].region)[0]
    steps = np.round(np.log(np.array(levels)[:, own, 0, 0]) / _LEVEL_STEP)
    start = piece.start[0]
    for step, run in itertools.groupby(map(tuple, steps.T)):
        stop = start + len(list(run))
        slab = Region((start, *piece.start[1:]), (stop, *piece.stop[1:]), piece.extent)
        yield slab, [np.full_like(levels[0], np.exp(each * _LEVEL_STEP)) for each in step]
        start = stop


def _write(
    seen: Observation, restored: Floats, core: tuple[slice, ...], out: NDArray[Any], repairs: bool
) -> None:
    precise = np.promote_types(out.dtype, np.float32)
    values = out if out.dtype == precise else np.empty(out.shape, precise)
    seen.transform.unscale(restored, values)
    if values is not out:
        if out.dtype.kind == "f":
            low, high = float(np.finfo(out.dtype).min), float(np.finfo(out.dtype).max)
        else:
            np.rint(values, out=values)
            low, high = np.iinfo(out.dtype).min, np.iinfo(out.dtype).max
            if float(high) > high:  # the largest 64-bit integers have no float, and would wrap
                high = float(np.nextafter(float(high), 0))
        out[...] = np.clip(values, low, high, out=values)
    *_, defects, kept = seen.screened
    if kept is not None:
        kept = kept & ~defects if repairs and defects is not None else kept
        np.copyto(out, seen.pixels[core], casting="unsafe", where=kept[core])
