import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
import scipy.linalg  # noqa: F401  (it brings a linear algebra library of its own)
from threadpoolctl import threadpool_info

from napari_sure.threads import ahead, in_parallel, serial_blas


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_linear_algebra_is_serial_inside_our_calls_from_any_thread_and_restored_after():
    before, inside = blas_threads(), serial_blas(blas_threads)
    with ThreadPoolExecutor(1) as pool:
        assert [inside(), pool.submit(inside).result(), inside()] == [{1}] * 3
    assert blas_threads() == before


@pytest.mark.parametrize(
    ("threads", "tasks", "is_ahead"), [(2, 1, True), (2, 2, False), (1, 1, False)]
)
def test_work_starts_ahead_only_on_an_idle_thread(threads, tasks, is_ahead):
    def task(_):
        with ahead(threading.get_ident) as other:
            return other() != threading.get_ident()

    with dask.config.set(num_workers=threads):
        assert in_parallel(task, range(tasks)) == [is_ahead] * tasks
