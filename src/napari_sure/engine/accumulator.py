"""Adding up the sums of finished blocks."""

import math
import threading

import numpy as np

from ..image.arrays import Doubles
from ..image.layout import Layout
from ..image.windows import Window, size_of
from ..risk.sums import Sum
from .run_options import Progress


class Accumulator:
    """The sums of the blocks that this process has seen finished."""

    def __init__(
        self, layout: Layout | None, progress: Progress | None, cancel: threading.Event | None
    ) -> None:
        self.layout, self.progress, self.cancel = layout, progress, cancel
        self._blocks: dict[tuple[int, ...], tuple[Window, Doubles]] = {}
        self._done, self._lock = 0, threading.RLock()

    def __reduce__(self) -> tuple[object, ...]:
        return Accumulator, (None, None, None)  # a worker elsewhere has nobody to report to

    def __contains__(self, core: Window) -> bool:
        return tuple(span.start for span in core) in self._blocks

    def __len__(self) -> int:
        return len(self._blocks)

    def record(self, core: Window, sums: Doubles) -> None:
        with self._lock:
            if self.layout is None or core in self:
                return
            self._blocks[tuple(span.start for span in core)] = core, sums
            self._done += math.prod(size_of(core))
            if self.progress is not None:
                self.progress(self._done / math.prod(self.layout.shape))

    def totals(self) -> tuple[Doubles, Doubles]:
        """The sums per slice, in array order, and the share of each slice that they cover."""
        assert self.layout is not None
        layout = self.layout
        _, y, x = layout.stack
        shape = [layout.shape[dim] for dim in layout.columns]
        sums, area = np.zeros((*shape, len(Sum))), np.zeros(shape, np.int64)
        with self._lock:
            blocks = sorted(self._blocks.items())  # so that rounding does not follow the threads
        for _, (core, each) in blocks:
            rows = tuple(core[dim] for dim in layout.columns)
            sums[rows] += np.moveaxis(each, (y, x), (-2, -1))[..., 0, :]
            area[rows] += size_of(core)[y] * size_of(core)[x]
        return sums.reshape(-1, len(Sum)), area.ravel() / (layout.shape[y] * layout.shape[x])
