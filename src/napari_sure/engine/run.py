"""A job on an array: in memory, as a lazy array, or streamed into a file."""

import itertools
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import dask
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..cancel import checkpoint, watching
from ..image.arrays import Doubles
from ..image.source import Source
from ..image.windows import Chunks, Window, lengths, relative, size_of, spans
from .blocks import memory_chunks, pieces, stream_chunks
from .job import Job
from .ledger import Ledger
from .order import Order, Progress
from .table import table_of
from .threads import in_parallel, run_here, workers


class Sink(Protocol):
    """Where finished blocks go. Tasks call it, perhaps from other machines."""

    def write(self, core: Window, pixels: NDArray[Any], sums: Doubles) -> None: ...

    def finished(self, core: Window) -> Doubles | None:
        """The sums of a block that an earlier run wrote."""


@dataclass(frozen=True)
class _Task:
    job: Job
    dtype: np.dtype[Any]
    ledger: Ledger
    target: Sink | None = None

    def into(self, block: NDArray[Any], core: Window, out: NDArray[Any]) -> Doubles:
        with watching(self.ledger.cancel):
            sums = self.job.run(block, core, out)
        if self.target is not None:
            self.target.write(core, out, sums)
        self.ledger.record(core, sums)
        return sums

    def both(self, block: NDArray[Any], core: Window) -> tuple[NDArray[Any], Doubles]:
        out = np.empty(size_of(core), self.dtype)
        return out, self.into(block, core, out)

    def pixels(self, block: NDArray[Any], core: Window) -> NDArray[Any]:
        return self.both(block, core)[0]

    def sums(self, block: NDArray[Any], core: Window) -> tuple[None, Doubles]:
        return None, self.both(block, core)[1]


class Run:
    """The viewer and the reports ask this for whatever they need of a lazy or running result."""

    def __init__(self, job: Job, source: Source, order: Order) -> None:
        self.job, self.source, self.order = job, source, order
        self.layout, self.data = job.layout, source.store
        self.in_memory = isinstance(self.data, np.ndarray)
        self.chunks = order.chunks or self._default_chunks(streaming=not self.in_memory)
        self.ledger = Ledger(job.layout, order.progress, order.cancel)

    def _default_chunks(self, streaming: bool) -> Chunks:
        if self.job.cells:
            return self.job.cells.chunks(self.layout)
        if not streaming:
            return memory_chunks(self.layout, self.job.reach, self.job.piece_size, workers())
        stored = getattr(self.data, "chunksize", None) or getattr(self.data, "chunks", None)
        # A fixed count of threads, so that an interrupted run can be resumed on another machine.
        return stream_chunks(self.layout, self.job.reach, stored, threads=2)

    def again(self, **changes: Any) -> "Run":
        """The same work with a fresh ledger, and perhaps another `Order`."""
        return Run(self.job, self.source, replace(self.order, **changes))

    def outlive_cancel(self) -> None:
        """Stop answering to the cancel event, as a lazy layer must once it is shown."""
        self.order, self.ledger.cancel = replace(self.order, cancel=None), None

    def follow(self, listener: Progress) -> None:
        """Have `listener` told of each finished block too."""
        before = self.ledger.progress
        self.ledger.progress = lambda done: (listener(done), before and before(done))

    def table(self, partly: bool = False) -> pd.DataFrame:
        """The rows of the slices computed so far, whole or `partly`."""
        return table_of(self.job, *self.ledger.totals(), partly)

    def whole_table(self) -> pd.DataFrame:
        if self.ledger.totals()[1].min() < 1:
            self.complete()
        return self.table()

    def streamed(self) -> "Run":
        """The same work in blocks on a regular grid, as files need them."""
        regular = all(sizes == lengths(sum(sizes), sizes[0]) for sizes in self.chunks)
        return self.again(
            chunks=self.chunks if regular and not self.in_memory else self._default_chunks(True)
        )

    def lazy(self) -> Any:
        import dask.array as da

        from .graph import Blockwise

        layer = Blockwise(
            _Task(self.job, self.order.dtype, self.ledger).pixels,
            self.data,
            self.chunks,
            self.job.with_halo,
        )
        return da.Array(layer.graph(), layer.name, self.chunks, self.order.dtype)

    def compute(self) -> NDArray[Any]:
        out, task = (
            np.empty(self.layout.shape, self.order.dtype),
            _Task(self.job, self.order.dtype, self.ledger),
        )
        if self.in_memory:
            cores = list(itertools.product(*spans(self.chunks)))
            in_parallel(lambda c: task.into(self.data[self.job.with_halo(c)], c, out[c]), cores)
        else:
            self._stream(task.both, out)
        return out

    def part(self, core: Window) -> NDArray[Any]:
        """One window of the result, shared among the threads."""
        layout, outer = self.layout, self.job.with_halo(core)
        block, out = np.asarray(self.data[outer]), np.empty(size_of(core), self.order.dtype)
        task = _Task(self.job, self.order.dtype, self.ledger)

        def fill(inner: Window) -> None:
            task.into(
                block[relative(self.job.with_halo(inner), outer)], inner, out[relative(inner, core)]
            )

        if self.job.cells:  # each window is computed once
            cells = itertools.product(*self.job.cells.touching(core, layout))
            in_parallel(fill, [tuple(part for part, _ in cell) for cell in cells])
        else:
            parts = pieces(layout.region(core), self.job.reach, self.job.piece_size, workers())
            in_parallel(fill, [layout.window(piece, core) for piece in parts])
        return out

    def complete(self, target: Sink | None = None) -> None:
        """Run the blocks that the ledger lacks, keeping their pixels only in `target`."""
        if target is not None:
            for core in itertools.product(*spans(self.chunks)):
                if (sums := target.finished(core)) is not None:
                    self.ledger.record(core, sums)
        self._stream(_Task(self.job, self.order.dtype, self.ledger, target).sums, None)

    def _stream(self, function: Callable[..., Any], out: NDArray[Any] | None) -> None:
        from .graph import Blockwise

        layer = Blockwise(function, self.data, self.chunks, self.job.with_halo)
        keys = [key for key in layer if out is not None or layer.core(key) not in self.ledger]
        graph = layer.graph()

        def receive(key: Any, result: tuple[NDArray[Any] | None, Doubles]) -> None:
            if out is not None:
                out[layer.core(key)] = result[0]
            self.ledger.record(layer.core(key), result[1])

        # In batches, so that neither the graph nor the waiting results grow with the data.
        client = None if self.in_memory else _active_client()
        batch = 4096 if out is None else 16 * workers()
        with watching(self.ledger.cancel):
            for first in range(0, len(keys), batch):
                some = keys[first : first + batch]
                if client is not None:
                    _on_cluster(client, graph.cull(set(some)), some, receive)
                    continue
                for key, result in zip(some, run_here(graph.cull(set(some)), some), strict=True):
                    receive(key, result)


def _active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if isinstance(owner, sys.modules["distributed"].Client) else None


def _on_cluster(
    client: Any, graph: Any, keys: list[Any], receive: Callable[[Any, Any], None]
) -> None:
    from distributed import as_completed

    futures = client.get(graph, keys, sync=False)
    try:
        for future in as_completed(futures):
            checkpoint()
            receive(future.key, future.result())
    finally:
        client.cancel(futures)
