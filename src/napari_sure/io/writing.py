"""Writing an image block by block, into a workspace."""

import itertools
import math
import shutil
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cancel import raise_if_cancelled
from ..image.source import Source
from ..image.windows import Chunks, Window, spans
from .atomic import replacing
from .formats import WRITERS, format_of, suffix_of
from .guards import check_free, check_name
from .polar import PolarTarget, phase_path, real_parts
from .sidecars import phase_sidecars, sidecars, warn_of_the_rest
from .targets import ForEach, Target, Wanted, is_slide
from .workspace import Workspace


def check_room(source: Source, path: Path, overwrite: bool, inputs: Sequence[Path]) -> None:
    """Refuse, before any work, an output that would replace what it may not."""
    check_free(path, overwrite)
    if format_of(path) == "dicom":
        import_module(".dicom.writing", __package__).frames_behind(source)
    if phase := phase_path(source, path):
        check_name(phase, inputs)
        check_free(phase, overwrite)
    with warnings.catch_warnings(action="ignore"):  # they are given when it is written
        texts = _sidecars(source, path)
    for place, text in texts.items():
        if place.exists() and not overwrite and place.read_bytes() != text:
            raise FileExistsError(f"{place} exists. Choose another name, or ask to overwrite it.")


def _sidecars(source: Source, path: Path) -> dict[Path, bytes]:
    phase = phase_path(source, path)
    return sidecars(source, path) | (phase_sidecars(source, phase) if phase else {})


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
    texts = _sidecars(wanted.like, work.path)
    warn_of_the_rest(wanted.like, work.path, texts)
    try:
        work.beside.mkdir(exist_ok=True)
        target = _created(work, wanted)
        yield _Fenced(target, work)
        target.finish(for_each)
        for place, text in texts.items():
            if not (place.is_file() and place.read_bytes() == text):  # it may be the input's own
                (work.beside / place.name).write_bytes(text)
        finished()
        raise_if_cancelled()
        work.publish()
    except OSError as error:
        raise OSError(
            error.errno, f"Cannot write {work.path}: {error.strerror or error}"
        ) from error


def _created(work: Workspace, wanted: Wanted) -> Target:
    module = next(name for name, suffixes in WRITERS.items() if suffix_of(work.path) in suffixes)
    if module == "tiff.writing" and is_slide(wanted.like):
        module = "tiff.ome"
    create = import_module(f".{module}", __package__).create
    if (place := phase_path(wanted.like, work.path)) is None:
        return create(work.image, wanted)
    magnitude, phase = real_parts(wanted)
    return PolarTarget(create(work.image, magnitude), create(work.beside / place.name, phase))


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
