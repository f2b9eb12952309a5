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
from .formats import WRITERS, format_of, suffix_of
from .outputs import Output
from .polar import PolarTarget, has_phase_file, real_parts
from .sidecars import Sidecars
from .targets import ForEach, Target, Wanted, is_slide
from .workspace import Workspace

_LISTED = 8


def check_room(source: Source, output: Output) -> None:
    """Refuse, before any work, an output that would replace what it may not."""
    if format_of(output.path) == "dicom":
        import_module(".dicom.writing", __package__).frames_behind(source)
    output.check_room(_roles(source, output.path), Sidecars.of(source, output.path).texts)


def _roles(source: Source, path: Path) -> list[str]:
    return ["image", "table", "recipe", *["phase"] * has_phase_file(source, path)]


def warn_of_omissions(names: Sequence[str], output: Path) -> None:
    if names:
        listed = ", ".join(names[:_LISTED]) + ", ..." * (len(names) > _LISTED)
        warnings.warn(f"Not carried over to {output.name}: {listed}.", stacklevel=2)


@contextmanager
def writing(
    work: Workspace,
    output: Output,
    wanted: Wanted,
    for_each: ForEach,
    finished: Callable[[], object],
) -> Iterator[Target]:
    """A target for the blocks, which is published only if all goes well.

    `finished` is called when the image and its sidecars are whole, to write its table and recipe.
    """
    needed = math.prod(wanted.like.shape) * wanted.dtype.itemsize
    free = shutil.disk_usage(work.folder).free
    if needed > free and format_of(work.path) != "ome_zarr":  # which may compress well
        raise OSError(
            f"Cannot write {work.path}: it needs {needed / 1e9:.3g} GB, "
            f"and the disk has {free / 1e9:.3g} GB free."
        )
    sidecars = Sidecars.of(wanted.like, work.path)
    warn_of_omissions(sidecars.left_out, work.path)
    try:
        work.beside.mkdir(exist_ok=True)
        target = _created(work, wanted)
        yield _Fenced(target, work)
        target.finish(for_each)
        for role, place in work.files.items():
            if place.is_file() and role not in ("image", "phase"):  # of a try that was killed
                place.unlink()
        for role, text in output.to_write(sidecars.texts).items():
            work.files[role].write_bytes(text)
        finished()
        raise_if_cancelled()
        roles = [role for role, place in work.files.items() if place.exists()]
        # Again, since files may have come while the run went on.
        output.check_room([role for role in roles if role not in sidecars.texts], sidecars.texts)
        work.publish(output.stale([*roles, *sidecars.texts]))
    except FileExistsError:
        raise
    except OSError as error:
        raise OSError(
            error.errno, f"Cannot write {work.path}: {error.strerror or error}"
        ) from error


def _created(work: Workspace, wanted: Wanted) -> Target:
    module = next(name for name, suffixes in WRITERS.items() if suffix_of(work.path) in suffixes)
    if module == "tiff.writing" and is_slide(wanted.like):
        module = "tiff.ome"
    create = import_module(f".{module}", __package__).create
    if not has_phase_file(wanted.like, work.path):
        return create(work.image, wanted)
    magnitude, phase = real_parts(wanted)
    return PolarTarget(create(work.image, magnitude), create(work.files["phase"], phase))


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
