"""Compiling the slowest kernel of a first run in a second process, while this one does the rest.

Numba compiles one function at a time in each process.
"""

import atexit
import gc
import subprocess
import sys

import numpy as np

from . import paired_bilateral, patch_groups
from .compile import is_compiled_by, will_compile
from .lanes import buffer, padded_buffer

PYTHON = (sys.executable, "-P")  # or it would import the scripts in the user's working folder
_MODULES = (patch_groups, paired_bilateral)


def compile_ahead() -> None:
    """Start that process, if there is work for it. A kernel that it compiles waits for it."""
    if will_compile(patch_groups):
        quiet = subprocess.DEVNULL
        line = [*PYTHON, "-m", __name__]
        process = subprocess.Popen(line, stdin=quiet, stdout=quiet, stderr=quiet)
        is_compiled_by(process.wait, _MODULES)
        atexit.register(process.kill)


if __name__ == "__main__":
    gc.disable()  # this process ends in seconds
    pixels, corners = padded_buffer(1, 16, 16), np.zeros((1, 3), np.intp)
    patch_groups.patch_groups(pixels, pixels, corners, (1, 4, 4), (0, 2, 2), 4, 1.0)
    paired_bilateral.paired_bilateral(pixels, buffer(1, 3, 3) + 1, 1.0)
