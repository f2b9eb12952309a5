"""Telling an acquisition that was stopped early from a file that is cut short."""

import math
import warnings
from pathlib import Path

from tifffile import TiffFile

from . import ome

_IMAGEJ_AXES = {"T": "frames", "Z": "slices", "C": "channels"}


def layout_of(file: TiffFile, index: int) -> tuple[str, tuple[int, ...]]:
    """The axes of a series, and its shape as far as it was taken. Raises if pages are lost."""
    series = file.series[index]
    letters, shape = _promised(file, index)
    page, is_bare = series.keyframe, series.kind in ("generic", "uniform")
    promised, count = math.prod(shape) // page.size, series.size // page.size
    if series.kind == "shaped" and len(file.series) == 1 and len(file.pages) > 1:
        count = min(count, len(file.pages))
    if not is_bare and series.dataoffset is None and len(series) == count:
        is_there = [each is not None for each in series]
        count = is_there.index(False) if False in is_there else count
        if any(is_there[count:]) or not count or (count < promised and not _has_its_files(file)):
            raise ValueError(
                "it is incomplete: some of its pages, or the files that hold them, are missing"
            )
    if count >= promised and not is_bare:
        return letters, shape
    file.filehandle.seek(file.pages.next_page_offset)
    # Past 4 GB a file may list only its first page, and then its end is its only measure.
    if any(file.filehandle.read(file.tiff.offsetsize)) or (
        count == 1 < promised and not file.is_ome
    ):
        raise ValueError("it is truncated: some of its pages are missing")
    if count >= promised:
        return series.axes, series.shape
    taken = _cut(shape, count * page.size)
    warnings.warn(
        f"{file.filehandle.path} was stopped early, after {count} of its {promised} planes. The "
        f"first {math.prod(taken) // page.size} are read, as {letters} {taken}.",
        stacklevel=2,
    )
    return letters, taken


def _promised(file: TiffFile, index: int) -> tuple[str, tuple[int, ...]]:
    """Where the notes promise too much, tifffile may have dropped them for a plain stack."""
    series, page = file.series[index], file.series[index].keyframe
    if file.is_shaped:
        notes = file.shaped_metadata[min(index, len(file.shaped_metadata) - 1)]
        if math.prod(shape := notes.get("shape", ())) > series.size:
            return notes.get("axes") or page.axes.rjust(len(shape), "Q"), tuple(shape)
    elif file.is_imagej and file.imagej_metadata.get("images", 1) * page.size > series.size:
        notes = file.imagej_metadata
        lengths = {a: notes[key] for a, key in _IMAGEJ_AXES.items() if notes.get(key, 1) > 1}
        lengths = (
            lengths if math.prod(lengths.values()) == notes["images"] else {"I": notes["images"]}
        )
        return "".join(lengths) + page.axes, (*lengths.values(), *page.shape)
    return series.axes, series.shape


def _has_its_files(file: TiffFile) -> bool:
    """A file that was renamed still names itself by its old name."""
    named = ome.members(file) if file.is_ome else set()
    return len(named) < 2 or all(map(Path.is_file, named))


def _cut(shape: tuple[int, ...], size: int) -> tuple[int, ...]:
    """The largest whole box within the first `size` values of an array."""
    whole = size // math.prod(shape[1:])
    return (whole, *shape[1:]) if whole else (1, *_cut(shape[1:], size))
