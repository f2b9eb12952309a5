"""Writing an image block by block, into a workspace."""

import math
import shutil
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..cancel import raise_if_cancelled
from ..image.arrays import Array
from ..image.meaning import Values
from ..image.source import Source
from ..image.windows import Window
from .formats import DICOM, OME_TIFF, SUFFIXES, TIFF, ZARR, format_of, suffix_of
from .outputs import Output
from .sidecars import Sidecars
from .targets import ForEach, Target, Wanted, is_slide
from .workspace import Workspace

_LISTED = 8


@dataclass(frozen=True)
class ImageTarget:
    """The file of an image and that of its phase, if any. Only its own run can write to them."""

    files: Sequence[Target]
    work: Workspace

    def write(self, core: Window, pixels: Array) -> None:
        self.work.check_owner()
        for file, part in zip(self.files, self.parts(pixels), strict=True):
            file.write(core, part)

    def parts(self, pixels: Array) -> list[Array]:
        """What goes into each file."""
        return [np.abs(pixels), np.angle(pixels)] if len(self.files) > 1 else [pixels]


def check_room(source: Source, output: Output) -> None:
    """Refuse, before any work, an output that would replace what it may not."""
    if format_of(output.path) is DICOM:
        DICOM.writing().frames_behind(source)
    output.check_room(_roles(source, output.path), Sidecars.of(source, output.path).texts)


def _roles(source: Source, path: Path) -> list[str]:
    return ["image", "table", "recipe", *["phase"] * _has_phase_file(source, path)]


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
) -> Iterator[ImageTarget]:
    """A target for the blocks, which is published only if all goes well.

    `finished` is called when the image and its sidecars are whole, to write its table and recipe.
    """
    needed = math.prod(wanted.like.shape) * wanted.dtype.itemsize
    free = shutil.disk_usage(work.folder).free
    if needed > free and format_of(work.path) is not ZARR:  # which may compress well
        raise OSError(
            f"Cannot write {work.path}: it needs {needed / 1e9:.3g} GB, "
            f"and the disk has {free / 1e9:.3g} GB free."
        )
    sidecars = Sidecars.of(wanted.like, work.path)
    warn_of_omissions(sidecars.left_out, work.path)
    try:
        work.beside.mkdir(exist_ok=True)
        yield (target := _created(work, wanted))
        for file in target.files:
            file.finish(for_each)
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


def _created(work: Workspace, wanted: Wanted) -> ImageTarget:
    kind = SUFFIXES[suffix_of(work.path)]
    create = (OME_TIFF if kind is TIFF and is_slide(wanted.like) else kind).writing().create
    if wanted.like.about.values.inverted and "inversion" not in kind.keeps:
        warnings.warn(
            f"{kind.title} cannot say that this image shows its least value as white, so viewers "
            "will show its negative. The values are right. TIFF and OME-Zarr keep the setting.",
            stacklevel=2,
        )
    parts = _magnitude_and_phase(wanted) if _has_phase_file(wanted.like, work.path) else [wanted]
    return ImageTarget(list(map(create, (work.image, work.files["phase"]), parts)), work)


def _has_phase_file(source: Source, output: Path) -> bool:
    """False for a real image, and for one that is stored as complex."""
    keeps = SUFFIXES[suffix_of(output)].keeps
    if source.dtype.kind == "c" and "phase" not in keeps:
        raise ValueError(
            f"Cannot write {output}: it has no room for a phase. Save as .nii instead."
        )
    return source.dtype.kind == "c" and (source.about.values.is_polar or "complex" not in keeps)


def _magnitude_and_phase(wanted: Wanted) -> list[Wanted]:
    magnitude = replace(wanted, dtype=np.finfo(wanted.dtype).dtype, as_stored=False)
    about = replace(wanted.like.about, stains=(), values=Values()).with_native(labels={})
    return [magnitude, replace(magnitude, like=replace(wanted.like, about=about))]
