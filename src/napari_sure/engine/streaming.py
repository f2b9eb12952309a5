"""Running a function on the blocks of an array that is not in memory, here or on a cluster."""

import itertools
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import dask
from numpy.typing import NDArray

from ..cancel import raise_if_cancelled
from ..image.windows import Chunks, Window, relative, spans
from ..threads import in_parallel, run_here
from .dask_layer import BlockFunction, Blockwise
from .read_groups import fetched, read_groups_of

Receive = Callable[[Window, Any], None]


@dataclass(frozen=True)
class _ReadGroup:
    """Calls `function` on each block of a read group: a larger window that is read at once."""

    function: BlockFunction
    blocks: Chunks
    with_halo: Callable[[Window], Window]

    def cores(self, group: Window) -> list[Window]:
        inside = (
            [span for span in each if outer.start <= span.start < outer.stop]
            for each, outer in zip(spans(self.blocks), group, strict=True)
        )
        return list(itertools.product(*inside))

    def one(self, pixels: NDArray[Any], group: Window, core: Window) -> Any:
        return self.function(pixels[relative(self.with_halo(core), self.with_halo(group))], core)

    def __call__(self, pixels: NDArray[Any], group: Window) -> list[tuple[Window, Any]]:
        return [(core, self.one(pixels, group, core)) for core in self.cores(group)]


@dataclass(frozen=True)
class Stream:
    data: Any
    blocks: Chunks
    with_halo: Callable[[Window], Window]
    is_wanted: Callable[[Window], bool]
    batch: int  # blocks at a time, so that neither graph nor waiting results grow with the data

    def here(self, function: BlockFunction, receive: Receive, threads: int) -> None:
        groups = read_groups_of(self.blocks, self.data, self.with_halo, threads)
        if groups is None:
            for graph, keys, cores in self._batches(function, self.blocks, self.is_wanted):
                for core, result in zip(cores, run_here(graph, keys), strict=True):
                    receive(core, result)
            return
        each = _ReadGroup(function, self.blocks, self.with_halo)
        for group in itertools.product(*spans(groups)):
            self._run_group(each, group, receive)

    def _run_group(self, each: _ReadGroup, group: Window, receive: Receive) -> None:
        if cores := list(filter(self.is_wanted, each.cores(group))):
            pixels = fetched(self.data, self.with_halo(group))
            in_parallel(lambda core: receive(core, each.one(pixels, group, core)), cores)

    def on(self, client: Any, function: BlockFunction, receive: Receive) -> None:
        from distributed import as_completed

        # A cluster shares the chunks of a dask array by itself.
        is_shared = dask.is_dask_collection(self.data)
        groups = (
            None if is_shared else read_groups_of(self.blocks, self.data, self.with_halo, threads=1)
        )
        each = _ReadGroup(function, self.blocks, self.with_halo)
        batches = self._batches(
            each, groups or self.blocks, lambda w: bool(groups) or self.is_wanted(w)
        )
        for graph, keys, _ in batches:
            futures = client.get(graph, keys, sync=False)
            try:
                waiting = as_completed(futures)
                while not waiting.is_empty():  # not blocking, since there may be no workers
                    raise_if_cancelled()
                    done = waiting.next_batch(block=False)
                    time.sleep(0.02 * (not done))
                    for core, result in (pair for future in done for pair in future.result()):
                        receive(core, result)
            finally:
                client.cancel(futures)

    def _batches(
        self, function: BlockFunction, grid: Chunks, is_wanted: Callable[[Window], bool]
    ) -> Iterator[tuple[Any, list[Any], list[Window]]]:
        layer = Blockwise(function, self.data, grid, self.with_halo)
        graph, keys = layer.graph(), (key for key in layer if is_wanted(layer.core(key)))
        while some := list(itertools.islice(keys, self.batch)):
            yield graph.cull(set(some)), some, list(map(layer.core, some))


def active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if isinstance(owner, sys.modules["distributed"].Client) else None
