"""A job on an array: in memory, as a lazy array, or streamed into a file."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..cancel import watching
from ..image.arrays import Array, Doubles, DType, Sliceable
from ..image.source import Source
from ..image.windows import Chunks, Window, lengths, relative, size_of, whole, windows_of
from ..threads import in_parallel, serial_blas, workers
from .accumulator import Accumulator
from .block import Finished
from .job import Job
from .run_options import Progress, RunOptions
from .table import UNIT, mean_sure, table_of


class Sink(Protocol):
    """Where finished blocks go. Tasks call it, perhaps from other machines."""

    def keep(
        self, core: Window, window: Window, given: Array, pixels: Array, sums: Doubles
    ) -> None:
        """`pixels` fill `core`, and were made of the input `given` in `window`."""

    def kept(self, core: Window, window: Window, given: Array) -> Doubles | None:
        """The sums of a block that an earlier run made of the same input."""


@dataclass(frozen=True)
class _Task:
    """Runs the job on one block, wherever that is: it travels to a cluster's workers."""

    job: Job
    dtype: DType
    accumulator: Accumulator
    sink: Sink | None = None
    returns_pixels: bool = True

    def __call__(self, given: Array, core: Window, out: Array | None = None) -> Finished:
        """`given` holds `core` and its halo."""
        window = self.job.with_halo(core)
        if self.sink and (sums := self.sink.kept(core, window, given)) is not None:
            return Finished(core, None, sums)
        out = np.empty(size_of(core), self.dtype) if out is None else out
        with watching(self.accumulator.cancel), serial_blas:
            sums = self.job.run(given, core, out)
        if self.sink:
            self.sink.keep(core, window, given, out, sums)
        self.accumulator.record(core, sums)
        return Finished(core, out if self.returns_pixels else None, sums)

    def pixels(self, given: Array, core: Window) -> Array | None:
        return self(given, core).pixels


class Run:
    """A job on one image, with the sums of the blocks that are done so far."""

    def __init__(self, job: Job, source: Source, data: Sliceable, options: RunOptions) -> None:
        """`data` holds the pixels to denoise: the source's, with any corrections made."""
        if source.dtype.kind == "c" and job.writes == "image":
            options = replace(options, dtype=np.promote_types(options.dtype, np.complex64))
        self.job, self.source, self.options = job, source, options
        self.layout, self.data = job.layout, data
        self.in_memory = isinstance(source.store, np.ndarray)
        self.chunks = options.chunks or self._default_chunks(streaming=not self.in_memory)
        self.accumulator = Accumulator(job.layout, options.progress, options.cancel)
        self._task = _Task(job, options.dtype, self.accumulator)

    def _default_chunks(self, streaming: bool) -> Chunks:
        return self.job.tiling.chunks(self.data, streaming, workers())

    @property
    def slices(self) -> int:
        """How many rows the whole table has."""
        return math.prod(self.layout.shape[dim] for dim in self.layout.columns)

    def again(self, **changes: Any) -> "Run":
        """The same work with nothing done yet, and these changes to its options."""
        return Run(self.job, self.source, self.data, replace(self.options, **changes))

    def flaws(self) -> "Run":
        """The work of finding each pixel's `Flaw`, with no filtering."""
        options = RunOptions(np.dtype(np.uint8), self.options.chunks)
        return Run(replace(self.job, writes="flaws"), self.source, self.data, options)

    def follow(self, listener: Progress) -> None:
        """Have `listener` told of each finished block too."""
        before = self.accumulator.progress
        self.accumulator.progress = lambda done: (listener(done), before and before(done))

    def table(self, partly: bool = False) -> pd.DataFrame:
        """The rows of the slices computed so far, whole or `partly`."""
        table = table_of(self.job, *self.accumulator.totals(), partly)
        table.attrs[UNIT] = self.source.about.values.unit
        return table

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

        layer = Blockwise(self._task.pixels, self.data, self.chunks, self.job.with_halo)
        return da.Array(layer.graph(), layer.name, self.chunks, self.options.dtype)

    def compute(self) -> Array:
        if self.in_memory:
            return self.part(whole(self.layout.shape), list(windows_of(self.chunks)))
        self._stream(self._task, out := np.empty(self.layout.shape, self.options.dtype))
        return out

    def part(self, window: Window, cores: Sequence[Window] = ()) -> Array:
        """One window of the result, shared among the threads in these `cores` or in any."""
        outer = whole(self.layout.shape) if self.in_memory else self.job.with_halo(window)
        given = self.data if self.in_memory else np.asarray(self.data[outer])
        out = np.empty(size_of(window), self.options.dtype)

        def fill(core: Window) -> None:
            self._task(
                given[relative(self.job.with_halo(core), outer)], core, out[relative(core, window)]
            )

        in_parallel(fill, cores or self.job.tiling.split(window, workers()))
        return out

    def complete(self, sink: Sink | None = None) -> None:
        """Run the blocks that are not done yet, keeping their pixels only in `sink`."""
        self._stream(replace(self._task, sink=sink, returns_pixels=False), None)

    def _stream(self, task: _Task, out: Array | None) -> None:
        from .streaming import Stream, active_client

        def is_wanted(core: Window) -> bool:
            return out is not None or core not in self.accumulator

        batch = 4096 if out is None else 16 * workers()
        stream = Stream(task, self.chunks, self.job.with_halo)
        blocks = stream.of(self.data, is_wanted, batch, None if self.in_memory else active_client())
        with watching(self.accumulator.cancel), closing(blocks):
            for block in blocks:
                if out is not None:
                    out[block.core] = block.pixels
                self.accumulator.record(block.core, block.sums)
