"""The compile options of every kernel."""

import inspect
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numba.extending

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt) would only slow their inner calls.
# There is no fastmath: a pixel must round the same way wherever a block's edge falls.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a serial loop that Python calls, cached on disk where a folder is writable."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def is_cached(module: ModuleType) -> bool:
    """Whether a module's kernels will load from disk, which takes a moment, and not compile."""
    source = Path(inspect.getfile(module))
    folders = {
        each.stats.cache_path
        for each in vars(module).values()
        if numba.extending.is_jitted(each) and each.stats.cache_path
    }
    indices = (index for folder in folders for index in Path(folder).glob(f"{source.stem}.*.nbi"))
    return any(index.stat().st_mtime >= source.stat().st_mtime for index in indices)


def part(function: Function) -> Function:
    """Compile a piece of a kernel, to be inlined into it."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(no_cfunc_wrapper=True, **options)(function))
