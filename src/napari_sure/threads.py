"""Running tasks on dask's threads."""

import contextvars
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator, contextmanager
from functools import partial
from typing import Any, TypeVar

import dask
import dask.local
import dask.system
import dask.threaded
from threadpoolctl import ThreadpoolController

from .cancel import watching

Item = TypeVar("Item")
Out = TypeVar("Out")
_has_spare = contextvars.ContextVar("whether each task has an idle thread beside it", default=False)


def workers() -> int:
    """As many threads as dask is set to use."""
    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)


class _SerialBlas(ContextDecorator):
    """Keeps the linear algebra library to one thread, while any of our calls is inside.

    Our matrices are small, and on a busy machine its threads wait for each other five times as
    long as they work.
    """

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._libraries: ThreadpoolController | None = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._libraries = self._libraries or ThreadpoolController()
                self._limit = _in_new_thread(
                    partial(self._libraries.limit, limits=1, user_api="blas")
                )
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                _in_new_thread(self._limit.restore_original_limits)


def _in_new_thread(change: Callable[[], Out]) -> Out:
    """Run `change` in a thread that then ends.

    threadpoolctl 3.8 ignores every other thread for as long as the first to set a limit lives.
    """
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(change).result()


serial_blas = _SerialBlas()


class _Pool(ThreadPoolExecutor):
    """Its tasks answer to the same cancel events as their caller."""

    def submit(self, function: Any, /, *arguments: Any, **options: Any) -> Any:
        return super().submit(contextvars.copy_context().run, function, *arguments, **options)


@contextmanager
def _sharing(tasks: int) -> Iterator[None]:
    token = _has_spare.set(2 * tasks <= workers())
    try:
        yield
    finally:
        _has_spare.reset(token)


@contextmanager
def ahead(work: Callable[[], Out]) -> Iterator[Callable[[], Out]]:
    """Gives a function that returns what `work` does. If a thread is idle, that starts it now."""
    if not _has_spare.get():
        yield work
        return
    with watching(stop := threading.Event()), _Pool(1) as pool:
        try:
            yield pool.submit(work).result
        finally:
            stop.set()


@serial_blas
def run_here(graph: Any, keys: list[Any]) -> list[Any]:
    """Compute in this process. On an error or Ctrl-C, the other tasks stop before it is raised."""
    if workers() == 1:
        return list(dask.local.get_sync(graph, keys))
    with watching(stop := threading.Event()), _sharing(len(keys)), _Pool(workers()) as pool:
        try:
            return list(dask.threaded.get(graph, keys, pool=pool))
        finally:
            stop.set()


def in_parallel(function: Callable[[Item], Out], items: Sequence[Item]) -> list[Out]:
    if len(items) < 2 or workers() == 1:
        with _sharing(len(items)):
            return [function(item) for item in items]
    graph = {("item", n): (partial(function, item),) for n, item in enumerate(items)}
    return run_here(graph, list(graph))
