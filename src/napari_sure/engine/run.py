"""A job on an array: in memory, as a lazy array, or streamed into a file."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..cancel import watching
from ..image.arrays import Doubles
from ..image.source import Source
from ..image.windows import Chunks, Window, lengths, relative, size_of, spans
from ..threads import in_parallel, workers
from .accumulator import Accumulator
from .job import Job
from .run_options import Progress, RunOptions
from .table import mean_sure, table_of


class Sink(Protocol):
    """Where finished blocks go. Tasks call it, perhaps from other machines."""

    def keep(
        self, core: Window, window: Window, given: NDArray[Any], pixels: NDArray[Any], sums: Doubles
    ) -> None:
        """`pixels` fill `core`, and were made of the input `given` in `window`."""

    def kept(self, core: Window, window: Window, given: NDArray[Any]) -> Doubles | None:
        """The sums of a block that an earlier run made of the same input."""


@dataclass(frozen=True)
class _Task:
    """The ways to run the job on one block. It travels to a cluster's workers."""

    job: Job
    dtype: np.dtype[Any]
    accumulator: Accumulator
    target: Sink | None = None

    def into(self, block: NDArray[Any], core: Window, out: NDArray[Any]) -> Doubles:
        with watching(self.accumulator.cancel):
            sums = self.job.run(block, core, out)
        if self.target is not None:
            self.target.keep(core, self.job.tiling.with_halo(core), block, out, sums)
        self.accumulator.record(core, sums)
        return sums

    def both(self, block: NDArray[Any], core: Window) -> tuple[NDArray[Any], Doubles]:
        out = np.empty(size_of(core), self.dtype)
        return out, self.into(block, core, out)

    def pixels(self, block: NDArray[Any], core: Window) -> NDArray[Any]:
        return self.both(block, core)[0]

    def sums(self, block: NDArray[Any], core: Window) -> tuple[None, Doubles]:
        kept = (
            self.target.kept(core, self.job.tiling.with_halo(core), block) if self.target else None
        )
        return None, self.both(block, core)[1] if kept is None else kept


class Run:
    """A job on one image, with the sums of the blocks that are done so far."""

    def __init__(self, job: Job, source: Source, data: Any, options: RunOptions) -> None:
        """`data` holds the pixels to denoise: the source's, with any corrections made."""
        if source.dtype.kind == "c" and not job.errors:
            options = replace(options, dtype=np.promote_types(options.dtype, np.complex64))
        self.job, self.source, self.options = job, source, options
        self.layout, self.data = job.layout, data
        self.in_memory = isinstance(source.store, np.ndarray)
        self.chunks = options.chunks or self._default_chunks(streaming=not self.in_memory)
        self.accumulator = Accumulator(job.layout, options.progress, options.cancel)

    def _default_chunks(self, streaming: bool) -> Chunks:
        return self.job.tiling.chunks(self.data, streaming, workers())

    def _task(self, target: Sink | None = None) -> _Task:
        return _Task(self.job, self.options.dtype, self.accumulator, target)

    @property
    def slices(self) -> int:
        """How many rows the whole table has."""
        return math.prod(self.layout.shape[dim] for dim in self.layout.columns)

    def again(self, **changes: Any) -> "Run":
        """The same work with nothing done yet, and these changes to its options."""
        return Run(self.job, self.source, self.data, replace(self.options, **changes))

    def follow(self, listener: Progress) -> None:
        """Have `listener` told of each finished block too."""
        before = self.accumulator.progress
        self.accumulator.progress = lambda done: (listener(done), before and before(done))

    def table(self, partly: bool = False) -> pd.DataFrame:
        """The rows of the slices computed so far, whole or `partly`."""
        return table_of(self.job, *self.accumulator.totals(), partly)

    def mean_sure(self) -> float:
        """The mean SURE of what is computed so far. Unlike the table's, it may be negative."""
        return mean_sure(self.job, *self.accumulator.totals())

    def whole_table(self) -> pd.DataFrame:
        if self.accumulator.totals()[1].min() < 1:
            self.complete()
        return self.table()

    def streamed(self) -> "Run":
        """The same work in blocks on a regular grid, as files need them."""
        regular = all(sizes == lengths(sum(sizes), sizes[0]) for sizes in self.chunks)
        return self.again(
            chunks=self.chunks if regular and not self.in_memory else self._default_chunks(True)
        )

    def lazy(self) -> Any:
        """The result as a dask array."""
        import dask.array as da

        from .dask_layer import Blockwise

        layer = Blockwise(
            self._task().pixels,
            self.data,
            self.chunks,
            self.job.tiling.with_halo,
        )
        return da.Array(layer.graph(), layer.name, self.chunks, self.options.dtype)

    def compute(self) -> NDArray[Any]:
        out, task = np.empty(self.layout.shape, self.options.dtype), self._task()
        if self.in_memory:
            cores = list(itertools.product(*spans(self.chunks)))
            in_parallel(
                lambda c: task.into(self.data[self.job.tiling.with_halo(c)], c, out[c]), cores
            )
        else:
            self._stream(task.both, out)
        return out

    def part(self, core: Window) -> NDArray[Any]:
        """One window of the result, shared among the threads."""
        outer = self.job.tiling.with_halo(core)
        block, out = np.asarray(self.data[outer]), np.empty(size_of(core), self.options.dtype)
        task = self._task()

        def fill(inner: Window) -> None:
            task.into(
                block[relative(self.job.tiling.with_halo(inner), outer)],
                inner,
                out[relative(inner, core)],
            )

        in_parallel(fill, self.job.tiling.split(core, workers()))
        return out

    def complete(self, target: Sink | None = None) -> None:
        """Run the blocks that are not done yet, keeping their pixels only in `target`."""
        self._stream(self._task(target).sums, None)

    def _stream(self, function: Callable[..., Any], out: NDArray[Any] | None) -> None:
        from .streaming import Stream, active_client

        def receive(core: Window, result: tuple[NDArray[Any] | None, Doubles]) -> None:
            if out is not None:
                out[core] = result[0]
            self.accumulator.record(core, result[1])

        def is_wanted(core: Window) -> bool:
            return out is not None or core not in self.accumulator

        batch = 4096 if out is None else 16 * workers()
        stream = Stream(self.data, self.chunks, self.job.tiling.with_halo, is_wanted, batch)
        with watching(self.accumulator.cancel):
            if client := None if self.in_memory else active_client():
                stream.on(client, function, receive)
            else:
                stream.here(function, receive, workers())
