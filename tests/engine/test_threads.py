from concurrent.futures import ThreadPoolExecutor

import scipy.linalg  # noqa: F401  (it brings a linear algebra library of its own)
from threadpoolctl import threadpool_info

from napari_sure.engine.threads import serial_blas


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_linear_algebra_is_serial_inside_our_calls_from_any_thread_and_restored_after():
    before, inside = blas_threads(), serial_blas(blas_threads)
    with ThreadPoolExecutor(1) as pool:
        assert [inside(), pool.submit(inside).result(), inside()] == [{1}] * 3
    assert blas_threads() == before
