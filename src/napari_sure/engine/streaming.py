"""Running a function on the blocks of an array that is not in memory, here or on a cluster."""

import itertools
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask

from ..cancel import raise_if_cancelled
from ..image.arrays import Array, Sliceable
from ..image.windows import Chunks, Window, relative, spans, windows_of
from ..threads import in_parallel, run_here, workers
from .block import Finished
from .dask_layer import Blockwise
from .read_groups import fetched, read_groups_of


@dataclass(frozen=True)
class Stream:
    """Calls `task` on each block. Those of a read group, a larger window, are read at once."""

    task: Callable[[Array, Window], Finished]
    blocks: Chunks
    with_halo: Callable[[Window], Window]

    def of(
        self, data: Sliceable, is_wanted: Callable[[Window], bool], batch: int, client: Any
    ) -> Generator[Finished, None, None]:
        """A `batch` of blocks at a time, so that neither graph nor results grow with the data."""
        # A cluster shares the chunks of a dask array by itself.
        is_shared, threads = client and dask.is_dask_collection(data), 1 if client else workers()
        groups = None if is_shared else read_groups_of(self.blocks, data, self.with_halo, threads)
        if groups and not client:
            for group in windows_of(groups):
                if cores := list(filter(is_wanted, self._cores(group))):
                    window = self.with_halo(group)
                    yield from in_parallel(partial(self._one, fetched(data, window), group), cores)
            return
        layer = Blockwise(
            self._group if groups else self._block, data, groups or self.blocks, self.with_halo
        )
        graph, keys = layer.graph(), (key for key in layer if groups or is_wanted(layer.core(key)))
        run = partial(_on_cluster, client) if client else run_here
        while some := list(itertools.islice(keys, batch)):
            yield from itertools.chain.from_iterable(run(graph.cull(set(some)), some))

    def _cores(self, group: Window) -> Iterator[Window]:
        inside = (
            [span for span in each if outer.start <= span.start < outer.stop]
            for each, outer in zip(spans(self.blocks), group, strict=True)
        )
        return itertools.product(*inside)

    def _one(self, pixels: Array, group: Window, core: Window) -> Finished:
        return self.task(pixels[relative(self.with_halo(core), self.with_halo(group))], core)

    def _block(self, pixels: Array, core: Window) -> list[Finished]:
        return [self.task(pixels, core)]

    def _group(self, pixels: Array, group: Window) -> list[Finished]:
        return [self._one(pixels, group, core) for core in self._cores(group)]


def _on_cluster(client: Any, graph: object, keys: Sequence[object]) -> Iterator[list[Finished]]:
    from distributed import as_completed

    futures = client.get(graph, keys, sync=False)
    try:
        waiting = as_completed(futures)
        while not waiting.is_empty():  # not blocking, since there may be no workers
            raise_if_cancelled()
            done = waiting.next_batch(block=False)
            time.sleep(0.02 * (not done))
            yield from (future.result() for future in done)
    finally:
        client.cancel(futures)


def active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if isinstance(owner, sys.modules["distributed"].Client) else None
