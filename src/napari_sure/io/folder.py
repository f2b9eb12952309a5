"""A folder of slices, of DICOM files, or of files that form one OME-TIFF."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..image.description import Dimension
from ..image.native import Native
from ..image.source import Source
from ..image.windows import Window
from .formats import format_by_content, format_of, is_clutter
from .scenes import Scene, chosen
from .stores import Stacked, Store, UnreadableFile

Lister = Callable[[Path], list[Scene]]


def images_in(folder: Path) -> dict[Path, str]:
    """With their formats. Scanners export DICOM into folders within folders."""
    images = _images(folder.iterdir())
    if set(images.values()) - {"pictures"}:
        return images
    # Pictures beside a scanner's export are its viewer's logos and previews.
    nested = _images(folder.glob("*/**/*"))
    return {file: name for file, name in nested.items() if name == "dicom"} or images


def _images(paths: Iterable[Path]) -> dict[Path, str]:
    files = (f for f in paths if f.is_file() and not is_clutter(f) and not _is_index(f))
    formats = ((f, format_of(f) or format_by_content(f)) for f in sorted(files, key=_natural))
    return {file: name for file, name in formats if name}


def _is_index(path: Path) -> bool:
    return path.name.lower().rstrip(";1.") == "dicomdir"  # a disc may show it as "DICOMDIR.;1"


def _natural(path: Path) -> list[Any]:
    parts = re.split(r"([0-9]+)", str(path).lower())
    return [int(part) if n % 2 else part for n, part in enumerate(parts)]


def scenes(folder: Path, scenes_of: Lister) -> list[Scene]:
    images = images_in(folder)
    if not images:
        raise ValueError("the folder holds no images")
    if len(formats := set(images.values())) > 1:
        raise ValueError(
            "the folder mixes formats, so it is no stack of slices. Name its files instead"
        )
    if formats == {"dicom"}:
        from . import dicom

        return dicom.scenes(folder, list(images))
    files = list(images)
    if formats == {"tiff"} and scenes_of(files[0])[0].open().members:
        return _sets(files, scenes_of)
    return [Scene("", partial(_stack, folder, files, scenes_of))]


def _sets(files: Sequence[Path], scenes_of: Lister) -> list[Scene]:
    """Any file of an image that spans several opens all of it."""
    found, seen = [], set()
    for file in files:
        if file not in seen:
            found += (own := scenes_of(file))
            seen |= {member for scene in own for member in scene.open().members}
    return found


def _stack(folder: Path, files: Sequence[Path], scenes_of: Lister) -> Source:
    first = (own := scenes_of(files[0]))[chosen(own, None, files[0])].open()
    slices = [_Slice(file, first.shape, first.dtype, scenes_of) for file in files]
    slices[-1].opened()  # a folder of unrelated images is refused now, not halfway through
    # Each read opens its file anew, so it should be one large read.
    shape, chunks = (len(files), *first.shape), (1, *first.shape)
    store = Store(folder, shape, first.dtype, chunks, Stacked(slices), is_packed=True)
    dimensions = (Dimension("Q"), *(replace(each, home=None) for each in first.about.dimensions))
    values = replace(first.about.values, packing=None)  # each file may have its own
    native = Native(left_out=first.about.native.left_out, stacked=len(files))
    return Source(store, replace(first.about, dimensions=dimensions, values=values, native=native))


@dataclass(frozen=True)
class _Slice:
    path: Path
    shape: tuple[int, ...]
    dtype: Any
    scenes_of: Lister

    def opened(self) -> Source:
        source = self.scenes_of(self.path)[0].open()
        if (source.shape, source.dtype) != (self.shape, self.dtype):
            raise UnreadableFile(
                f"Cannot stack {self.path}: it is {source.shape} {source.dtype}, and the first "
                f"slice is {self.shape} {self.dtype}."
            )
        return source

    def __call__(self, window: Window) -> Any:
        return self.opened().store[window]
