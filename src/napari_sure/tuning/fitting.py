"""From an array and its noise models to a plan for each channel."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..engine.cells import Cells
from ..engine.job import setting_for
from ..engine.plan import Plan, rotated
from ..engine.sampling import Sampler, Spot
from ..image.geometry import Region, Voxel
from ..noise.channel import Channel
from ..noise.estimators.estimate import estimate
from ..noise.estimators.survey import Survey
from ..noise.models import GaussianNoise, Level
from ..risk.observation import Observation
from ..risk.screen import union
from ..stages.bases.method import ColourMethod, Method
from ..stages.bases.mixture import Mixture
from ..stages.stage import NOISY
from .trial import SCOUTING, Tile, Trial
from .unlike import unlike_slices
from .windows import window_tiles

_PARTS = 2  # flat tiles are stacked, so that each thread makes one call of a kernel


@dataclass(frozen=True)
class Fitter:
    sampler: Sampler
    voxel: Voxel
    method: Method
    free: Sequence[str]
    channels: Sequence[Channel]
    cells: Cells | None = None

    def plans(self) -> Iterator[Plan]:
        layout = self.sampler.layout
        samples = layout.samples if layout.frames is None else 1
        if layout.over[0] == "C":
            if noisy := [n for n, each in enumerate(self.channels) if not each.noise.is_silent]:
                yield self._plan(noisy, filters=(self._fitted(self.method, self.trial(noisy)),))
            return
        for first in range(0, len(self.channels), samples):
            group = [
                n for n in range(first, first + samples) if not self.channels[n].noise.is_silent
            ]
            if samples in (3, 4) and len(group) == 3:
                yield self._colour_plan(group)
            else:
                for n in group:
                    method = self._fitted(self.method.for_component(0), self.trial([n]))
                    yield self._plan([n], filters=(method,))

    def plans_by_slice(self) -> tuple[Iterable[Plan], list[Plan]]:
        """The plans for any stack, and one for each of this stack's slices if they are unlike."""
        layout, (channel, *_) = self.sampler.layout, self.channels
        if layout.over != "YX" or not (variances := unlike_slices(self.sampler, channel)):
            return self.plans(), []
        sampler = replace(self.sampler, layout=replace(layout, apart=True))
        own = list(replace(self, sampler=sampler, channels=channel.by_slice(layout)).plans())
        usual = own[np.argsort(variances)[len(own) // 2]]
        return [self._plan([0], filters=usual.filters)], own

    def _fitted(self, start: Method, trial: Trial) -> Method:
        """Bypassed if SURE prefers the input, unless the user asked for a particular filter."""
        method = start.fitted(trial, self.free)
        offers_input = isinstance(start, Mixture) and NOISY in start.reserve(self.voxel)
        if offers_input or set(self.free) != set(start.parameters()):
            return method
        error, variance, _ = trial.risk(method)
        return method.but(bypassed=bool(error > variance))

    def _plan(self, indices: Sequence[int], **decisions: Any) -> Plan:
        return Plan(tuple(indices), tuple(self.channels[n] for n in indices), **decisions)

    def _colour_plan(self, colours: Sequence[int]) -> Plan:
        trial = self.trial(colours)
        stabilised = [
            np.concatenate([tile.stabilised[n].values for tile in trial.tiles]) for n in range(3)
        ]
        rotation = _principal_colours(stabilised)
        scales = (1.0, 1.0, 1.0)
        if any(self.channels[n].noise.uncertainty for n in colours):
            scales = _component_noise(rotated(rotation, stabilised))
        if isinstance(self.method, ColourMethod) and scales == (1, 1, 1):
            return self._plan(colours, filters=(self._fitted(self.method, trial),))
        filters = []
        for n, scale in enumerate(scales):
            tiles = [
                _component(tile, rotation, n, scale or 1.0, self.voxel) for tile in trial.tiles
            ]
            filters.append(self._fitted(self.method.for_component(n), Trial(tiles, trial.setting)))
        matrix = tuple(map(tuple, rotation.tolist()))
        return self._plan(colours, filters=tuple(filters), rotation=matrix, scales=scales)

    def trial(self, indices: Sequence[int]) -> Trial:
        layout = self.sampler.layout
        setting = setting_for([self.channels[n] for n in indices], layout, self.voxel)
        if self.cells:
            return Trial(
                window_tiles(self.sampler, self.cells, {n: self.channels[n] for n in indices}),
                setting,
            )
        size = self.method.sample_for(math.prod(layout.shape) // len(layout.channels), self.voxel)
        searched = any(self.method.parameters()[name].ladder for name in self.free)
        if searched and layout.is_volume:  # its tiles are mostly border
            size += size // 2
        if len(indices) == 1 and not searched and not self.method.learns(self.voxel):
            size = 0  # one tile will do
        spots = self.sampler.spots(self._tile_shape(), self.method.shortlist * size)
        pixels = [self.sampler.read(spots, n) for n in indices]
        chosen = _representative(pixels[0], max(size // pixels[0][0].size, 1))
        count = (
            len(chosen)
            if layout.is_volume
            else min(_PARTS * (SCOUTING if searched else 1), len(chosen))
        )
        groups = [chosen[n::count] for n in range(count)]
        tiles = []
        for group in groups:
            seen = [
                self._observed(values[group], [spots[k] for k in group], self.channels[n])
                for n, values in zip(indices, pixels, strict=True)
            ]
            levels = [each.level.slices for each in seen]
            shared = [np.full_like(level, level.mean()) for level in levels]
            tiles.append(Tile(seen, shared if layout.is_volume else levels))
        return Trial(tiles, setting)

    def _observed(
        self, tiles: NDArray[Any], spots: Sequence[Spot], channel: Channel
    ) -> Observation:
        """The tiles, one on top of the other."""
        layout, stack = self.sampler.layout, np.concatenate(tiles)
        levels = [channel.noise.level_at(layout.named(s.position, s.region)) for s in spots]

        def stacked(parts: Sequence[Any]) -> Any:
            shape = tiles.shape[1], *np.shape(parts[0])[1:]
            return (
                None
                if parts[0] is None
                else np.concatenate([np.broadcast_to(p, shape) for p in parts])
            )

        level = Level(*map(stacked, zip(*levels, strict=True)))
        return Observation.of(
            stack, Region.whole(stack.shape), channel, level, None, layout.is_volume
        )

    def _tile_shape(self) -> tuple[int, int, int]:
        layout, side = self.sampler.layout, self.method.tile
        depth, height, width = layout.extent
        depth = depth if layout.is_volume else 1
        if depth * height * width <= self.method.sample_size // 2:
            return depth, height, width
        if layout.is_volume:
            depth = min(depth, 12)
            side = 16 * round(side * math.sqrt(2 / depth) / 16)
        rows = min(height, side)
        return depth, rows, side**2 // rows


def _representative(tiles: NDArray[Any], count: int) -> NDArray[np.intp]:
    """Tiles from the quietest to the busiest, in the shares in which they occur."""
    sparse = tiles[..., ::3, ::3].reshape(len(tiles), -1).astype(float)
    steps = np.abs(np.diff(np.where(np.isfinite(sparse), sparse, np.nan), axis=1))
    activity = np.nan_to_num(steps).sum(axis=1)
    order = np.argsort(activity, kind="stable")
    order = order[activity[order] > 0] if activity.any() else order
    if len(order) <= count:
        return order
    return order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]


def _principal_colours(colours: Sequence[NDArray[np.float32]]) -> NDArray[np.float32]:
    """The rotation that packs the scene's detail into as few components as it can."""
    detail = np.array([np.diff(c.ravel()[:: 1 + 2 * (c.size > 30)]) for c in colours], float)
    vectors = np.linalg.eigh(detail @ detail.T)[1].T[::-1]
    signs = np.sign(vectors[np.arange(3), np.abs(vectors).argmax(axis=1)])
    return np.asarray(vectors * signs[:, None], np.float32)


def _component_noise(components: Sequence[NDArray[np.float32]]) -> tuple[float, float, float]:
    """Colours that share their noise, as a camera's or a grey picture's do, leave it uneven."""
    variances = np.zeros(3)
    for n, values in enumerate(components):
        if np.ptp(values) > 1e-2:
            variances[n] = estimate(Survey.of(values), None).variance(values).mean()
    scales = np.sqrt(np.maximum(variances, 0) / max(variances.mean(), 1e-30))
    if not scales.any() or np.abs(scales - 1).max() < 0.15:
        return 1.0, 1.0, 1.0
    first, second, third = np.where(scales < 0.02, 0, scales).tolist()
    return first, second, third


def _component(
    tile: Tile, rotation: NDArray[np.float32], n: int, scale: float, voxel: Voxel
) -> Tile:
    values = rotated(rotation, [field.values for field in tile.stabilised])[n]
    channel, level = (
        Channel(noise=GaussianNoise(sigma=scale), centre=0),
        np.ones((1, 1, 1), np.float32),
    )
    counted = None if (inert := union(*(s.screened.inert for s in tile.seen))) is None else ~inert
    region = tile.stabilised[0].region
    seen = Observation.of(values, region, channel, Level(level), counted, voxel.is_volume)
    return replace(tile, seen=[seen], levels=[level])
