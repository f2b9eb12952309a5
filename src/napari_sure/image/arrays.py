"""The kinds of array that the packages hand each other."""

from typing import Any

import dask
import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Mask = NDArray[np.bool_]


def in_memory(part: Any) -> NDArray[Any]:
    """Load a part of an array. A lazy one is computed in this thread, which may be a task."""
    is_lazy = dask.is_dask_collection(part)
    return np.asarray(part.compute(scheduler="synchronous") if is_lazy else part)
