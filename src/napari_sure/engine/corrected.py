"""An array with its artifacts taken off, computed as its parts are asked for."""

import itertools
import math
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..artifacts.correction import Correction
from ..cancel import raise_if_cancelled
from ..image.aligned import ValidMask
from ..image.arrays import in_memory
from ..image.layout import Layout
from ..image.windows import Window, relative, size_of
from ..threads import in_parallel
from .spill import Spill
from .tiles import AxisTiles

_PLANE = AxisTiles(longest=2048, margin=64)
_TILE_VOXELS = 2**23
_CACHE_BYTES = 2**28
_CACHED_WHOLE = 2**25  # voxels: so small an array is corrected once, for the fit and the result


class Corrected:
    """It is corrected in overlapping tiles of a few frames, on a grid, so chunks change nothing.

    Neighbouring blocks share them, so the latest are kept in memory and older ones on the disk.
    """

    def __init__(
        self, data: Any, layout: Layout, corrections: Sequence[Correction], mask: ValidMask | None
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
        self._cache: OrderedDict[tuple[int, ...], Future[NDArray[Any]]] = OrderedDict()
        self._lock, self._spill = threading.Lock(), Spill()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.data, self.layout, self.corrections, self.mask)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, window: Window) -> NDArray[Any]:
        window = tuple(
            slice(*span.indices(n)[:2]) for span, n in zip(window, self.shape, strict=True)
        )
        out = np.empty(size_of(window), self.dtype)
        for part, tile in self._touching(window):
            out[relative(part, window)] = self._tile(tile)[relative(part, tile)]
        return out

    def for_samples(self) -> Any:
        """The array to draw a fit's samples from.

        In a large one each crop is corrected by itself, since its tile would cost far more.
        """
        if math.prod(self.shape) > _CACHED_WHOLE:
            return _CorrectedByCrop(self.data, self.layout, self.corrections, self.mask)
        whole = tuple(slice(0, n) for n in self.shape)
        in_parallel(self._tile, [tile for _, tile in self._touching(whole)])
        return self

    def _touching(self, window: Window) -> Iterator[tuple[Window, Window]]:
        dimensions = zip(self._tiles, window, self.shape, strict=True)
        for pairs in itertools.product(*(each.touching(s, n) for each, s, n in dimensions)):
            part, tile = zip(*pairs, strict=True)
            yield part, tile

    def _tile(self, window: Window) -> NDArray[Any]:
        """It is computed by the first thread that asks, and the others wait for it."""
        key, own = tuple(span.start for span in window), Future[NDArray[Any]]()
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

    def _corrected(self, window: Window) -> NDArray[Any]:
        layout, pixels = self.layout, in_memory(self.data[window])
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


class _CorrectedByCrop(Corrected):
    is_packed = False

    def __getitem__(self, window: Window) -> NDArray[Any]:
        return self._corrected(window)
