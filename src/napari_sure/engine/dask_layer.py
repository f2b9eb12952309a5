"""A dask layer with one task per block, each reading exactly its own window."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from uuid import uuid4

import dask
import numpy as np
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import DataNode, List, Task, TaskRef

from ..image.arrays import Array, Sliceable
from ..image.windows import Chunks, Window, overlap, relative, size_of, spans

BlockFunction = Callable[[Array, Window], object]
Key = tuple[str, *tuple[int, ...]]  # of a task: the layer's name, and the block's place


class Blockwise(Layer):
    """Calls `function(data[with_halo(core)], core)`. Tasks are made only when they are asked for,
    so that showing one slice of a huge stack costs nothing for the others.
    """

    has_legacy_tasks = False

    def __init__(
        self,
        function: BlockFunction,
        data: Any,  # a dask array, or any that is `Sliceable`
        chunks: Chunks,
        with_halo: Callable[[Window], Window],
    ) -> None:
        super().__init__()
        self.name = f"denoise-{uuid4().hex}"
        self.function, self.data, self.with_halo = function, data, with_halo
        self.spans = spans(chunks)
        self.stored = spans(data.chunks) if dask.is_dask_collection(data) else None

    def graph(self) -> HighLevelGraph:
        """The function and the data go in as one task each, so that a cluster gets them once."""
        shared = {
            self._shared: DataNode(
                self._shared, (self.function, None if self.stored else self.data)
            )
        }
        base = HighLevelGraph.from_collections(
            self._shared, shared, [self.data] if self.stored else []
        )
        needs = {self._shared, *(self.data.__dask_layers__() if self.stored else ())}
        return HighLevelGraph(
            {**base.layers, self.name: self}, {**base.dependencies, self.name: needs}
        )

    @property
    def _shared(self) -> str:
        return f"job-{self.name}"

    def core(self, key: Key) -> Window:
        return tuple(each[index] for each, index in zip(self.spans, key[1:], strict=True))

    def __contains__(self, key: object) -> bool:
        return isinstance(key, tuple) and key[0] == self.name

    def __getitem__(self, key: Key) -> Task:
        if key not in self:
            raise KeyError(key)
        core = self.core(key)
        window = self.with_halo(core)
        if self.stored is None:
            return Task(key, _from_store, TaskRef(self._shared), window, core)
        touched = [
            range(
                bisect.bisect_right(each, span.start, key=lambda s: s.stop),
                bisect.bisect_left(each, span.stop, key=lambda s: s.start),
            )
            for each, span in zip(self.stored, window, strict=True)
        ]
        indices = list(itertools.product(*touched))
        places = [
            tuple(each[i] for each, i in zip(self.stored, index, strict=True)) for index in indices
        ]
        parts = List(*(TaskRef((self.data.name, *index)) for index in indices))
        return Task(key, _from_chunks, TaskRef(self._shared), parts, places, window, core)

    def __iter__(self) -> Iterator[Any]:
        return itertools.product([self.name], *(range(len(each)) for each in self.spans))

    def __len__(self) -> int:
        return math.prod(map(len, self.spans))

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> object:
        return self.keys()

    def cull(self, keys: set[Key], all_hlg_keys: object) -> tuple[Layer, object]:
        tasks = {key: self[key] for key in keys if key in self}
        return MaterializedLayer(tasks), {key: task.dependencies for key, task in tasks.items()}


def _from_store(shared: tuple[BlockFunction, Sliceable], window: Window, core: Window) -> object:
    function, store = shared
    return function(np.asarray(store[window]), core)


def _from_chunks(
    shared: tuple[BlockFunction, None],
    parts: Sequence[Array],
    places: Sequence[Window],
    window: Window,
    core: Window,
) -> object:
    block = np.empty(size_of(window), parts[0].dtype)
    for part, place in zip(parts, places, strict=True):
        common = overlap(place, window)
        block[relative(common, window)] = np.asarray(part[relative(common, place)])
    return shared[0](block, core)
