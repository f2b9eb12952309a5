"""The compile options of every kernel."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_features

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt) would only slow their inner calls.
# There is no fastmath: a pixel must round the same way wherever a block's edge falls.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_CACHES: dict[str, list[Any]] = defaultdict(list)  # by module


def _has_many_registers() -> bool:
    """Whether eight running sums of sixteen lanes fit in registers. It changes no result."""
    if (features := numba.config.CPU_FEATURES) is None:
        with suppress(RuntimeError):  # LLVM does not know every processor
            features = get_host_cpu_features().flatten()
    return "+avx512f" in (features or "")


HAS_MANY_REGISTERS = _has_many_registers()


def kernel(function: Function) -> Function:
    """Compile a serial loop that Python calls, cached on disk where a folder is writable."""
    compiled = numba.njit(**_OPTIONS)(function)
    # Numba has no public way to choose a function's cache. If its private one has changed, or no
    # folder is writable, kernels compile afresh in each process.
    with suppress(RuntimeError, ImportError, AttributeError, TypeError):
        from .cache import KernelCache

        compiled._cache = cache = KernelCache(function)  # noqa: SLF001
        _CACHES[function.__module__].append(cache)
    return cast(Function, compiled)


def is_cached(module: ModuleType) -> bool:
    """Whether a module's kernels will load from disk, which takes a moment, and not compile."""
    return any(each.is_filled() for each in _CACHES[module.__name__])


def will_compile(module: ModuleType) -> bool:
    """Whether a module's kernels are not on disk yet, and can be kept there."""
    return bool(_CACHES[module.__name__]) and not is_cached(module)


def is_compiled_by(wait: Callable[[], object], modules: Iterable[ModuleType]) -> None:
    """Have these modules' kernels call `wait` before they look on the disk."""
    for cache in (each for module in modules for each in _CACHES[module.__name__]):
        cache.wait = wait


def part(function: Function) -> Function:
    """Compile a piece of a kernel, to be inlined into it."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(no_cfunc_wrapper=True, **options)(function))
