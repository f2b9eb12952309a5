"""A folder of slices, of DICOM files, or of files that form one OME-TIFF."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from natsort import natsorted, ns
from numpy.typing import DTypeLike

from ..image.arrays import Array, Lazy, UnreadableFile
from ..image.description import Dimension
from ..image.native import Native
from ..image.source import Source
from ..image.windows import Window
from .formats import DICOM, PNG, TIFF, Format, format_of_file, is_clutter
from .scenes import Scene, chosen
from .stores import Stacked

Lister = Callable[[Path], list[Scene]]


def images_in(folder: Path) -> dict[Path, Format]:
    """With their formats. Scanners export DICOM into folders within folders."""
    images = _images(folder.iterdir())
    if set(images.values()) - {PNG}:
        return images
    # Pictures beside a scanner's export are its viewer's logos and previews.
    nested = _images(folder.glob("*/**/*"))
    return {file: name for file, name in nested.items() if name is DICOM} or images


def _images(paths: Iterable[Path]) -> dict[Path, Format]:
    files = (f for f in paths if f.is_file() and not is_clutter(f) and not _is_index(f))
    formats = ((f, format_of_file(f)) for f in natsorted(files, key=str, alg=ns.IGNORECASE))
    return {file: name for file, name in formats if name}


def _is_index(path: Path) -> bool:
    return path.name.lower().rstrip(";1.") == "dicomdir"  # a disc may show it as "DICOMDIR.;1"


def scenes(folder: Path, scenes_of: Lister) -> list[Scene]:
    images = images_in(folder)
    if not images:
        raise ValueError("the folder holds no images")
    if len(formats := {each.reader for each in images.values()}) > 1:
        raise ValueError(
            "the folder mixes formats, so it is no stack of slices. Name its files instead"
        )
    if formats == {DICOM.reader}:
        return list(DICOM.reading().scenes(folder, list(images)))
    files = list(images)
    if formats == {TIFF.reader} and scenes_of(files[0])[0].open().members:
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
    store = Lazy(shape, first.dtype, Stacked(slices), chunks, is_packed=True, path=folder)
    dimensions = (Dimension("Q"), *(replace(each, home=None) for each in first.about.dimensions))
    values = replace(first.about.values, packing=None)  # each file may have its own
    native = Native(left_out=first.about.native.left_out, stacked=len(files))
    return Source(store, replace(first.about, dimensions=dimensions, values=values, native=native))


@dataclass(frozen=True)
class _Slice:
    path: Path
    shape: tuple[int, ...]
    dtype: DTypeLike
    scenes_of: Lister

    def opened(self) -> Source:
        source = self.scenes_of(self.path)[0].open()
        if (source.shape, source.dtype) != (self.shape, self.dtype):
            raise UnreadableFile(
                f"Cannot stack {self.path}: it is {source.shape} {source.dtype}, and the first "
                f"slice is {self.shape} {self.dtype}."
            )
        return source

    def __call__(self, window: Window) -> Array:
        return self.opened().store[window]
