"""A derived DICOM series: a copy of each original file, with new pixels and a new identity."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import uid

from ...cancel import raise_if_cancelled
from ...image.meaning import Packing
from ...image.source import Source
from ..targets import Arrangement, RawTarget, Wanted, is_whole
from .files import parsed
from .frames import Pixels

_MARK = "napari-sure"
_SERIES_OFFSET = 1000  # so that it is listed after the scanner's own
_OF_THE_OLD_PIXELS = (
    "SmallestImagePixelValue", "LargestImagePixelValue", "SmallestPixelValueInSeries",
    "LargestPixelValueInSeries", "IconImageSequence", "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength",
    "DigitalSignaturesSequence", "MACParametersSequence", "DataSetTrailingPadding",
)  # fmt: skip


def frames_behind(source: Source) -> Sequence[Pixels]:
    """The frames that the image was read from. Raises if no series can be derived from them."""
    frames, shape = source.about.native.get("dicom", ((), ()))
    if not frames or not is_whole(source, shape):
        raise ValueError(
            "DICOM can only be written from a whole DICOM image. Save as .nii instead."
        )
    if any(each.has_table for each in frames):
        raise ValueError(
            "Its DICOM values are indices into a table, which cannot be averaged. Save as .tif."
        )
    return frames


def is_ours(path: Path) -> bool:
    with suppress(Exception):  # whatever cannot be parsed is not
        return _MARK in parsed(path).header.get("DerivationDescription", "")
    return False


def create(path: Path, wanted: Wanted) -> RawTarget:
    """One file for an input of one file, and otherwise a folder of as many."""
    source, frames = wanted.like, frames_behind(wanted.like)
    dims = tuple(np.argsort([each.home or 0 for each in source.about.dimensions]).tolist())
    arrangement = Arrangement("".join(source.axes[dim] for dim in dims), dims)
    plain, dtype = path.with_name("plain"), np.promote_types(wanted.dtype, np.float32)
    with plain.open("wb") as file:
        file.truncate(math.prod(source.shape) * dtype.itemsize)
    afterwards = partial(_derive, path, frames, wanted.history or f"Saved by {_MARK}.")
    return RawTarget(
        plain, 0, arrangement.pick(source.shape, 1), dtype, arrangement, None, afterwards
    )


def _derive(path: Path, frames: Sequence[Pixels], history: str, raw: RawTarget) -> None:
    by_file = defaultdict(list)
    for n, frame in enumerate(frames):
        by_file[frame.path].append((n, frame))
    series, size = uid.generate_uid(), math.prod(raw.shape) // len(frames)
    if len(by_file) > 1:
        path.mkdir()
    for number, (original, own) in enumerate(by_file.items(), 1):
        raise_if_cancelled()
        file, sheets = parsed(original), {}
        for n, frame in own:
            if frame.index not in sheets:  # a mosaic keeps what lies between its slices
                sheets[frame.index] = file.frame(frame.index).copy()
            tile = sheets[frame.index][frame.tile]
            real = np.fromfile(raw.path, raw.dtype, size, offset=n * size * raw.dtype.itemsize)
            tile[...] = _stored(real.reshape(tile.shape), frame, file.header, tile.dtype)
        dataset = pydicom.dcmread(original, force=True)
        dataset.file_meta.TransferSyntaxUID = file.header.file_meta.TransferSyntaxUID
        _set_pixels(dataset, dict(sorted(sheets.items())))
        _set_identity(dataset, series, history)
        place = path / f"{number:06d}.dcm" if len(by_file) > 1 else path
        pydicom.dcmwrite(place, dataset, enforce_file_format=True)
    os.remove(raw.path)


def _stored(real: NDArray[Any], frame: Pixels, header: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind == "f":
        return (real - frame.intercept) / frame.slope
    most = 2 ** (header.BitsStored - (dtype.kind == "i")) - 1
    stored = Packing(dtype, frame.slope, frame.intercept).stored(real)
    return np.clip(stored, -most - 1 if dtype.kind == "i" else 0, most)


def _set_pixels(dataset: Any, sheets: dict[int, NDArray[Any]]) -> None:
    """Uncompressed. A file may hold frames of other images too, which are left out."""
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax.is_compressed:
        dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    if "NumberOfFrames" in dataset:
        dataset.NumberOfFrames = len(sheets)
    if groups := dataset.get("PerFrameFunctionalGroupsSequence"):
        dataset.PerFrameFunctionalGroupsSequence = [groups[index] for index in sheets]
    if dataset.get("SamplesPerPixel", 1) > 1:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0
    pixels = np.stack(list(sheets.values()))
    keyword = next(
        k for k in ("PixelData", "FloatPixelData", "DoubleFloatPixelData") if k in dataset
    )
    kind = dataset[keyword].VR
    if keyword == "PixelData":
        dataset.BitsAllocated, kind = 8 * pixels.itemsize, "OB" if pixels.itemsize == 1 else "OW"
    data = pixels.astype(pixels.dtype.newbyteorder("<" if syntax.is_little_endian else ">"))
    dataset.add_new(keyword, kind, data.tobytes() + bytes(data.nbytes % 2))
    for keyword in _OF_THE_OLD_PIXELS:
        dataset.pop(keyword, None)


def _set_identity(dataset: Any, series: str, history: str) -> None:
    original, meta = pydicom.Dataset(), dataset.file_meta
    dataset.SOPClassUID = dataset.get("SOPClassUID") or uid.SecondaryCaptureImageStorage
    original.ReferencedSOPClassUID = dataset.SOPClassUID
    original.ReferencedSOPInstanceUID = dataset.get("SOPInstanceUID")
    dataset.SourceImageSequence = [original]
    dataset.SeriesInstanceUID, dataset.SOPInstanceUID = series, uid.generate_uid()
    dataset.SeriesNumber = (int(dataset.get("SeriesNumber") or 0) + _SERIES_OFFSET) % 2**31
    dataset.SeriesDescription = f"{dataset.get('SeriesDescription') or ''} denoised"[-64:].strip()
    dataset.DerivationDescription = history
    groups = [
        *dataset.get("SharedFunctionalGroupsSequence", ()),
        *dataset.get("PerFrameFunctionalGroupsSequence", ()),
    ]
    kinds = np.atleast_1d(dataset.get("ImageType") or []).tolist()
    # An enhanced image must call itself primary, and each of its frames has a type of its own.
    dataset.ImageType = ["DERIVED", "PRIMARY" if groups else "SECONDARY", *kinds[2:]]
    for element in (each for group in groups for each in group.iterall()):
        if element.keyword == "FrameType":
            element.value = ["DERIVED", *element.value[1:]]
    dataset.preamble, dataset.file_meta = bytes(128), pydicom.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = meta.TransferSyntaxUID
