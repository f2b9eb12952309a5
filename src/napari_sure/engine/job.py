"""Denoising one block: pixels with their halo in, pixels and sums out."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..image.arrays import Doubles, Mask
from ..image.beside import Counted
from ..image.geometry import Region, Voxel, widest
from ..image.layout import Layout, Position
from ..image.windows import Window, size_of
from ..kernels.lanes import Floats, Triple
from ..noise.channel import Channel
from ..risk.bounds import Bounds
from ..risk.observation import Observation
from ..risk.sums import Sum, slice_sums
from ..stages.graph import Blend
from ..stages.stage import Setting
from .blocks import piece_size, pieces
from .cells import Cells
from .plan import Plan
from .raw import with_raw, without_raw

_LEVEL_STEP = 0.2  # in the log of the noise's standard deviation


def setting_for(channels: Sequence[Channel], layout: Layout, voxel: Voxel) -> Setting:
    """Colours go by the first of them, and a series of channels by its most usual."""
    depth = layout.over[-3] if layout.is_volume else None
    correlations = [each.noise.correlation_over(depth) for each in channels]
    if voxel.in_series:
        return Setting(voxel, sorted(correlations, key=lambda each: each.area)[len(channels) // 2])
    return Setting(voxel, correlations[0])


class Port(NamedTuple):
    """One stack of a block, on its way in and out."""

    channel: Channel
    position: Position
    pixels: NDArray[Any]
    counted: Mask | None
    out: NDArray[Any] | None  # None for a frame that only lends its pixels to others
    sums: Doubles | None


@dataclass(frozen=True)
class Job:
    layout: Layout
    voxel: Voxel
    plans: tuple[Plan, ...]
    peak: float  # the range of intensities that PSNR refers to
    mask: Counted | None = None
    repairs: bool = False  # whether defects take the result's value
    cells: Cells | None = None  # the windows of a series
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
        return [setting_for(plan.models, self.layout, self.voxel) for plan in self.plans]

    def with_halo(self, core: Window) -> Window:
        if self.cells:
            touched = self.cells.touching(core, self.layout)
            return tuple(slice(each[0][1].start, each[-1][1].stop) for each in touched)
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
        counted = None if self.mask is None else self.mask.truth(window, block)

        def port(channel: Channel, place: Position) -> Port:
            ours = _holds(core, place)
            return Port(
                channel,
                place,
                layout.view(block, window, place),
                None if counted is None else layout.view(counted, window, place),
                layout.view(out, core, place) if ours else None,
                layout.view(sums, core, place) if ours else None,
            )

        planned = {channel for plan in self.plans for channel in plan.channels}
        for stack, n in itertools.product(layout.stacks(core), range(len(layout.channels))):
            if n not in planned and _holds(core, place := {**stack, **layout.channels[n]}):
                given = layout.view(block, window, place)[inner.within(outer)]
                layout.view(out, core, place)[...] = 0 if self.errors else given
        for plan, setting in zip(self.plans, self._settings, strict=True):
            for part, places, box in self._parts(plan, core):
                models = plan.models * (len(places) // len(plan.models))
                ports = [port(*each) for each in zip(models, places, strict=True)]
                # A frame on the margin of this window belongs to the next.
                ports = [p if _holds(part, p.position) else p._replace(out=None) for p in ports]
                if any(each.out is not None for each in ports):
                    self._run_piece(plan, setting, ports, layout.region(part), box, outer, inner)
        return sums

    def _parts(self, plan: Plan, core: Window) -> Iterator[tuple[Window, list[Position], Region]]:
        """Parts of `core`, each with the stacks that are filtered together and the box to read."""
        layout, channels = self.layout, [self.layout.channels[n] for n in plan.channels]
        if self.cells is None:
            for stack in layout.stacks(core):
                for piece in pieces(layout.region(core), self.reach, self.piece_size):
                    places: list[Position] = [{**stack, **each} for each in channels]
                    if _holds(core, places[0]):
                        yield (
                            layout.window(piece, core),
                            places,
                            piece.grown(plan.reach(self.voxel)),
                        )
            return
        for pairs in itertools.product(*self.cells.touching(core, layout)):
            part, window = zip(*pairs, strict=True)
            places = [{**s, **each} for s in layout.stacks(window) for each in channels]
            if _holds(window, places[0]):
                yield part, places, layout.region(window)

    def _run_piece(
        self,
        plan: Plan,
        setting: Setting,
        ports: Sequence[Port],
        piece: Region,
        box: Region,
        outer: Region,
        inner: Region,
    ) -> None:
        """The ports' inputs cover `outer`, and their outputs `inner`."""
        around, is_volume = box.within(outer), self.voxel.is_volume
        image = box if self.cells else Region.whole(box.extent)  # what the filters take for all
        seen = [
            Observation.of(
                each.pixels[around],
                box.inside(image),
                each.channel,
                each.channel.noise.level_at(self.layout.named(each.position, box)),
                None if each.counted is None else each.counted[around],
                is_volume,
                Bounds(plan.filters_reach(self.voxel), self.peak),
            )
            for each in ports
        ]
        wanted = [n for n, each in enumerate(ports) if each.out is not None]
        raw: Blend = ()
        if len(seen) == 1 or self.voxel.in_series:
            method, raw = without_raw(plan.filters[0], seen)
            plan = replace(plan, filters=(method,))
        for slab, levels in _slabs(seen, piece.inside(image), is_volume):
            fields = [each.stabilised(level) for each, level in zip(seen, levels, strict=True)]
            responses = plan.respond(fields, slab, setting, wanted if self.voxel.in_series else ())
            here = slab.within(inner.inside(image))
            for n, response in zip(wanted, responses, strict=True):
                each, (*_, out, sums) = seen[n], ports[n]
                assert out is not None and sums is not None
                terms = with_raw(each, each.assess(response, levels[n], slab), raw, slab, setting)
                sums[here[0], 0] += slice_sums(
                    each, terms, response.probed, slab, setting.correlation
                )
                if self.errors:
                    out[here] = terms.errors * each.transform.unit**2
                else:
                    _write(each, terms.restored, slab.within(each.region), out[here], self.repairs)


def _holds(window: Window, place: Position) -> bool:
    return all(window[dim].start <= index < window[dim].stop for dim, index in place.items())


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
