"""Compiling the kernels in another process, where it cannot hold up the window."""

import subprocess
import time
from functools import cache

from ..cancel import raise_if_cancelled
from ..kernels import dct, nlm, paired_bilateral, patch_groups
from ..kernels.ahead import PYTHON
from ..kernels.compile import is_cached

_REHEARSAL = """
import numpy, napari_sure, napari_sure.kernels.ahead
napari_sure.kernels.ahead.compile_ahead()
image = numpy.random.default_rng(0).normal(size=(32, 32))
for method in ("auto", "bilateral", "nlm"):
    napari_sure.denoise(image, method, noise=1.0)
"""


@cache
def start() -> "subprocess.Popen[bytes] | None":
    if all(map(is_cached, (paired_bilateral, dct, nlm, patch_groups))):
        return None
    quiet = subprocess.DEVNULL
    return subprocess.Popen([*PYTHON, "-c", _REHEARSAL], stdin=quiet, stdout=quiet, stderr=quiet)


def is_running() -> bool:
    process = start()
    return process is not None and process.poll() is None


def wait() -> None:
    while is_running():
        raise_if_cancelled()
        time.sleep(0.05)
