"""The files that a user means, and the names of their outputs."""

import glob
from collections.abc import Iterable
from pathlib import Path

from ..image.source import Source
from ..io.bids import derivative_stem
from ..io.folder import images_in
from ..io.formats import (
    DICOM,
    MRC,
    PNG,
    WRITABLE,
    format_of,
    is_clutter,
    is_url,
    is_zarr,
    local_path,
    stem_of,
    suffix_of,
)
from ..io.targets import is_slide


def expanded(patterns: Iterable[str]) -> list[str]:
    """Windows shells hand wildcards over as they are."""
    return [
        each
        for text in patterns
        for each in ([] if is_url(text) or Path(text).exists() else sorted(glob.glob(text)))
        or [text]
    ]


def images_of(folder: Path, with_subfolders: bool = False, output: Path | None = None) -> list[str]:
    """Each file or store in a folder, or the folder itself if it holds DICOM series."""
    subfolders = subfolders_of(folder, output) if with_subfolders else ()
    return [image for each in (folder, *subfolders) for image in _images_of(each)]


def subfolders_of(folder: Path, output: Path | None = None) -> list[Path]:
    """Those at any depth that hold images of their own, but for the `output`."""
    if DICOM in images_in(folder).values():  # whose series are read wherever they lie
        return []
    inner = (
        f for f in sorted(folder.iterdir()) if f.is_dir() and not (is_zarr(f) or f.is_symlink())
    )
    inner = (f for f in inner if not (is_clutter(f) or f.suffix == ".partial"))
    found = []
    for each in (f for f in inner if not output or f.resolve() != output.resolve()):
        found += [each] * bool(_images_of(each)) + subfolders_of(each, output)
    return found


def _images_of(folder: Path) -> list[str]:
    images = images_in(folder)
    series = [folder] if DICOM in images.values() else []
    stores = sorted(each for each in folder.iterdir() if each.is_dir() and is_zarr(each))
    return list(
        map(str, [*series, *stores, *(f for f, name in images.items() if name is not DICOM)])
    )


def output_name(place: str, source: Source, suffix: str | None) -> str:
    """Only a first scene's name ends in "_denoised", so the rest clash with no other input's."""
    given = local_path(place) or Path(place.partition("?")[0])
    path = source.path or given
    inside = given.absolute().relative_to(path.absolute()).parts  # an HDF5 dataset
    suffix = suffix or nearest_suffix(source, path)
    if stem := derivative_stem(
        path, f"denoisedScene{source.scene}" if source.scene else "denoised"
    ):
        return stem + suffix
    scene = f"_scene{source.scene}" if source.scene else ""
    return f"{'_'.join([stem_of(path), *inside])}_denoised{scene}{suffix}"


def nearest_suffix(source: Source, path: Path) -> str:
    """That of the input at `path`, or of the format that loses least of it."""
    if suffix_of(path) in WRITABLE and format_of(path) not in (PNG, DICOM):
        return suffix_of(path)
    if source.about.affine is not None and "S" not in source.axes:
        return ".nii.gz"  # it keeps a DICOM series' place in the scanner
    if is_slide(source):
        return ".ome.tif"
    return ".mrc" if format_of(path) is MRC else ".tif"
