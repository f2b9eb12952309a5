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


def images_of(folder: Path) -> list[str]:
    """Each file or store in a folder, or the folder itself if it holds DICOM series."""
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
