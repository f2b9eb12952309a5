"""Writing an image block by block, into a workspace."""

import itertools
import math
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cancel import raise_if_cancelled
from ..image.windows import Chunks, Window, spans
from .atomic import replacing
from .formats import WRITERS, format_of, suffix_of
from .targets import ForEach, Target, Wanted
from .workspace import Workspace


@contextmanager
def writing(
    work: Workspace, wanted: Wanted, for_each: ForEach, finished: Callable[[], object]
) -> Iterator[Target]:
    """A target for the blocks, which is published only if all goes well.

    `finished` is called when the image is whole, to write its companions.
    """
    needed = math.prod(wanted.like.shape) * wanted.dtype.itemsize
    free = shutil.disk_usage(work.folder).free
    if needed > free and format_of(work.path) != "ome_zarr":  # which may compress well
        raise OSError(
            f"Cannot write {work.path}: it needs {needed / 1e9:.3g} GB, "
            f"and the disk has {free / 1e9:.3g} GB free."
        )
    module = next(name for name, suffixes in WRITERS.items() if suffix_of(work.path) in suffixes)
    try:
        target = import_module(f".{module}", __package__).create(work.image, wanted)
        yield _Fenced(target, work)
        target.finish(for_each)
        finished()
        raise_if_cancelled()
        work.publish()
    except OSError as error:
        raise OSError(
            error.errno, f"Cannot write {work.path}: {error.strerror or error}"
        ) from error


@dataclass(frozen=True)
class _Fenced:
    """A target that only its own run can write to."""

    target: Any
    work: Workspace

    def write(self, core: Window, pixels: NDArray[Any]) -> None:
        self.work.check_owner()
        self.target.write(core, pixels)

    def read(self, core: Window) -> Any:
        return self.target.read(core)

    def finish(self, for_each: ForEach) -> None:
        self.target.finish(for_each)


def copy_into(target: Target, data: Any, blocks: Chunks) -> None:
    for core in itertools.product(*spans(blocks)):
        raise_if_cancelled()
        target.write(core, np.asarray(data[core]))


def write_table(path: Path, table: Any) -> None:
    with replacing(path) as partial:
        table.to_csv(partial, index=False)
