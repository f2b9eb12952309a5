"""An array with its artifacts taken off, computed as its parts are asked for."""

import itertools
import math
import threading
from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import Future

import numpy as np

from ..artifacts.correction import Correction
from ..cancel import raise_if_cancelled
from ..image.aligned import ValidMask
from ..image.arrays import Array, Lazy, Sliceable, in_memory
from ..image.layout import Layout
from ..image.windows import Window, relative, size_of, whole
from ..threads import in_parallel
from .spill import Spill
from .tiles import AxisTiles, tiles_touching

_PLANE = AxisTiles(longest=2048, margin=64)
_TILE_VOXELS = 2**23
_CACHE_BYTES = 2**28
_CACHED_WHOLE = 2**25  # voxels: so small an array is corrected once, for the fit and the result


class Corrector:
    """It corrects overlapping tiles of a few frames, on a grid, so chunks change nothing.

    Neighbouring blocks share them, so the latest are kept in memory and older ones on the disk.
    """

    def __init__(
        self,
        data: Sliceable,
        layout: Layout,
        corrections: Sequence[Correction],
        mask: ValidMask | None,
    ) -> None:
        self.data, self.layout, self.corrections, self.mask = data, layout, corrections, mask
        self.shape, self.dtype = layout.shape, np.promote_types(data.dtype, np.float32)
        self._tiles = [AxisTiles(longest=1, margin=0) for _ in self.shape]
        depth, y, x = layout.stack
        self._tiles[y] = self._tiles[x] = _PLANE
        if depth is not None:
            area = math.prod(min(n, _PLANE.longest) for n in layout.extent[1:])
            frames = min(_TILE_VOXELS // area, *(each.frames for each in corrections))
            self._tiles[depth] = AxisTiles(longest=frames, margin=0)
        self.chunks = tuple(
            each.sizes(n)[0] for each, n in zip(self._tiles, self.shape, strict=True)
        )
        self._cache: OrderedDict[tuple[int, ...], Future[Array]] = OrderedDict()
        self._lock, self._spill = threading.Lock(), Spill()

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.data, self.layout, self.corrections, self.mask)

    @property
    def array(self) -> Lazy:
        return Lazy(self.shape, self.dtype, self._read, self.chunks, is_packed=True)

    def _read(self, window: Window) -> Array:
        out = np.empty(size_of(window), self.dtype)
        for part, tile in tiles_touching(self._tiles, window, self.shape):
            out[relative(part, window)] = self._tile(tile)[relative(part, tile)]
        return out

    def for_samples(self) -> Lazy:
        """The array to draw a fit's samples from.

        In a large one each crop is corrected by itself, since its tile would cost far more.
        """
        if math.prod(self.shape) > _CACHED_WHOLE:
            return Lazy(self.shape, self.dtype, self._corrected)
        tiles = tiles_touching(self._tiles, whole(self.shape), self.shape)
        in_parallel(self._tile, [tile for _, tile in tiles])
        return self.array

    def _tile(self, window: Window) -> Array:
        """It is computed by the first thread that asks, and the others wait for it."""
        key, own = tuple(span.start for span in window), Future[Array]()
        room = max(_CACHE_BYTES // (math.prod(self.chunks) * self.dtype.itemsize), 2)
        with self._lock:
            if key not in self._cache and (spilt := self._spill.get(key)) is not None:
                return spilt
            future = self._cache.setdefault(key, own)
            self._cache.move_to_end(key)
            for old in list(self._cache)[:-room]:
                if self._cache[old].done():
                    self._spill.put(old, self._cache.pop(old).result())
        if future is not own:
            return self._tile(window) if future.exception() else future.result()
        try:
            own.set_result(self._corrected(window))
        except BaseException as error:  # a cancelled run must not fail the next one
            with self._lock:
                self._cache.pop(key, None)
            own.set_exception(error)
            raise
        return own.result()

    def _corrected(self, window: Window) -> Array:
        layout, pixels = self.layout, in_memory(self.data, window)
        out, (_, top, left) = pixels.astype(self.dtype), layout.region(window).start
        valid = None if self.mask is None else self.mask.at(window, pixels)
        for stack, correction in itertools.product(layout.stacks(window), self.corrections):
            position = {**stack, **layout.channels[correction.channel]}
            if all(window[dim].start <= n < window[dim].stop for dim, n in position.items()):
                raise_if_cancelled()
                own = None if valid is None else layout.view(valid, window, position)
                frames = layout.view(pixels, window, position)
                layout.view(out, window, position)[...] = correction.corrected(
                    frames, own, (top, left)
                )
        return out
