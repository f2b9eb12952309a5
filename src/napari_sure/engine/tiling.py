"""The two ways to cut an image so that the cuts do not show: halos, and overlapping tiles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..image.arrays import Sliceable
from ..image.layout import Layout
from ..image.windows import Chunks, Window, size_of, whole
from ..kernels.lanes import Triple
from .chunks import memory_chunks, stream_chunks, sub_regions
from .read_groups import packed_chunks
from .tiles import AxisTiles, SeriesTiles, tiles_touching


class SubBlock(NamedTuple):
    """As much of a block as is filtered in one go."""

    core: Window  # the pixels that it gives
    window: Window  # the pixels that it reads
    image: Window  # what the filters take for the whole image, and mirror at its edges


@dataclass(frozen=True)
class HaloTiling:
    """Each block reads a halo around it, and so gives what filtering the whole image would."""

    layout: Layout
    halo: Triple
    size: int  # of a sub-block, in voxels
    is_probed: bool = False  # whether each block is filtered twice, which two threads can share

    def chunks(self, data: Sliceable, streaming: bool, threads: int) -> Chunks:
        """The blocks to use if the user names none."""
        if streaming:
            return stream_chunks(self.layout, self.halo, not packed_chunks(data), threads)
        tasks = self._tasks(math.prod(self.layout.shape), threads)
        return memory_chunks(self.layout, self.halo, self.size, tasks)

    def _tasks(self, voxels: int, threads: int) -> int:
        """How many blocks should run at once. Fewer blocks have less halo."""
        return threads // 2 if self.is_probed and voxels <= threads // 2 * self.size else threads

    def with_halo(self, core: Window) -> Window:
        return self.layout.window(self.layout.region(core).grown(self.halo), core)

    def split(self, core: Window, threads: int) -> list[Window]:
        """`core` in parts that threads can share."""
        tasks = self._tasks(math.prod(size_of(core)), threads)
        regions = sub_regions(self.layout.region(core), self.halo, self.size, tasks)
        return [self.layout.window(each, core) for each in regions]

    def sub_blocks(self, core: Window, halo: Triple) -> Iterator[SubBlock]:
        """Those that make up `core`, for a filter with this halo."""
        layout, image = self.layout, whole(self.layout.shape)
        for position in layout.stacks(core):
            spans = {dim: slice(index, index + 1) for dim, index in position.items()}
            stack = tuple(spans.get(dim, span) for dim, span in enumerate(core))
            for region in sub_regions(layout.region(core), self.halo, self.size):
                window = layout.window(region.grown(halo), stack)
                yield SubBlock(layout.window(region, stack), window, image)


@dataclass(frozen=True)
class OverlapTiling:
    """A series is filtered in fixed, overlapping tiles, since no halo could cover its length."""

    layout: Layout
    tiles: SeriesTiles

    def chunks(self, data: Sliceable, streaming: bool, threads: int) -> Chunks:
        return self.tiles.chunks(self.layout)

    def with_halo(self, core: Window) -> Window:
        touched = map(AxisTiles.touching, self._grid, core, self.layout.shape)
        return tuple(slice(each[0][1].start, each[-1][1].stop) for each in touched)

    def split(self, core: Window, threads: int) -> list[Window]:
        return [each.core for each in self.sub_blocks(core, (0, 0, 0))]

    def sub_blocks(self, core: Window, halo: Triple) -> Iterator[SubBlock]:
        for part, tile in tiles_touching(self._grid, core, self.layout.shape):
            yield SubBlock(part, tile, tile)

    @cached_property
    def _grid(self) -> list[AxisTiles]:
        return self.tiles.by_dimension(self.layout)
