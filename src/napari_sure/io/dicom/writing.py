"""A derived DICOM series: a copy of each original file, with new pixels and a new identity."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pydicom
from pydicom import Dataset, uid

from ...cancel import raise_if_cancelled
from ...image.arrays import Array, DType
from ...image.meaning import Packing
from ...image.source import Source
from ..targets import Arrangement, RawTarget, Wanted, is_whole
from .files import parsed
from .frames import Pixels
from .series import DicomFrames
from .tags import Tags

_MARK = "napari-sure"
_SERIES_OFFSET = 1000  # so that it is listed after the scanner's own
_OF_THE_OLD_PIXELS = (
    "SmallestImagePixelValue", "LargestImagePixelValue", "SmallestPixelValueInSeries",
    "LargestPixelValueInSeries", "IconImageSequence", "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength",
    "DigitalSignaturesSequence", "MACParametersSequence", "DataSetTrailingPadding",
)  # fmt: skip
# Further scales on the stored values: the standard's, and Philips's for PET and MRI
_OF_THE_OLD_SCALE = (
    "RealWorldValueMappingSequence", (0x7053, 0x1000), (0x7053, 0x1009), (0x2005, 0x100D),
    (0x2005, 0x100E),
)  # fmt: skip
_LOSSLESS = (
    uid.RLELossless, uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGLSLossless,
    uid.JPEG2000Lossless, uid.JPEG2000MCLossless, uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL,
)  # fmt: skip
_EITHER = (uid.JPEG2000, uid.JPEG2000MC, uid.HTJ2K)  # lossy or not


def frames_behind(source: Source) -> Sequence[Pixels]:
    """The frames that the image was read from. Raises if no series can be derived from them."""
    own = source.about.native.header
    if not (isinstance(own, DicomFrames) and is_whole(source, own.shape)):
        raise ValueError(
            "DICOM can only be written from a whole DICOM image. Save as .nii instead."
        )
    if any(each.has_table for each in own.frames):
        raise ValueError(
            "Its DICOM values are indices into a table, which cannot be averaged. Save as .tif."
        )
    return own.frames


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
    is_scaled_apart = len({(each.slope, each.intercept) for each in frames}) > 1
    for number, (original, own) in enumerate(by_file.items(), 1):
        raise_if_cancelled()
        dataset = pydicom.dcmread(original, force=True)
        dataset.file_meta.TransferSyntaxUID = own[0][1].coding.syntax
        reals = [
            np.fromfile(raw.path, raw.dtype, size, offset=n * size * raw.dtype.itemsize)
            for n, _ in own
        ]
        may_rescale = is_scaled_apart or dataset.get("Modality") == "PT"
        _set_pixels(dataset, _sheets(dataset, [frame for _, frame in own], reals, may_rescale))
        _set_identity(dataset, series, history)
        place = path / f"{number:06d}.dcm" if len(by_file) > 1 else path
        for _ in dataset.iterall():  # which gives each tag its type, where the file stated none
            pass
        pydicom.dcmwrite(place, dataset, enforce_file_format=True)
    os.remove(raw.path)


def _sheets(
    dataset: Dataset, frames: Sequence[Pixels], reals: Sequence[Array], may_rescale: bool
) -> dict[int, Array]:
    """The stored values of a file's frames, by their index. A mosaic keeps what lies between."""
    sheets = {index: f.stored.copy() for index, f in sorted({f.index: f for f in frames}.items())}
    holders = [Tags(dataset, each.index).holder("RescaleSlope") for each in frames]
    sharing = defaultdict(list)
    for holder, frame, real in zip(holders, frames, reals, strict=True):
        sharing[id(holder)].append((holder, frame, real))
    for members in sharing.values():
        (holder, first, _), dtype = members[0], sheets[members[0][1].index].dtype
        packing, ends = Packing(dtype, first.slope, first.intercept), _ends(dataset, dtype)
        if may_rescale and ends and "RescaleSlope" in holder:
            packing = _widened(
                dataset, holder, packing, ends, np.array([each[2] for each in members])
            )
        for _, frame, real in members:
            stored = (
                np.clip(packing.stored(real), *ends)
                if ends
                else (real - first.intercept) / first.slope
            )
            tile = sheets[frame.index][frame.tile]
            tile[...] = stored.reshape(tile.shape)
    return sheets


def _ends(dataset: Dataset, dtype: DType) -> tuple[int, int] | None:
    """The least and the greatest value that can be stored. None for floats."""
    if dtype.kind == "f":
        return None
    most = 2 ** (dataset.BitsStored - (dtype.kind == "i")) - 1
    return -most - 1 if dtype.kind == "i" else 0, most


def _widened(
    dataset: Dataset, holder: Dataset, old: Packing, ends: tuple[int, int], real: Array
) -> Packing:
    """A scaling that holds these values, where each slice's own just held its old ones."""
    low, high = np.nanmin(real, initial=old.intercept), np.nanmax(real, initial=old.intercept)
    intercept = float(low) if old.intercept and not ends[0] else old.intercept  # PET's stays zero
    slope = max((high - intercept) / ends[1], (low - intercept) / ends[0] if ends[0] else 0)
    if old.slope <= 0 or (slope <= old.slope * (1 + 0.5 / ends[1]) and intercept == old.intercept):
        return old
    holder.RescaleSlope = f"{max(slope, old.slope) * (1 + 1e-7):.8g}"
    holder.RescaleIntercept = f"{intercept:.9g}"
    for key in _OF_THE_OLD_SCALE:
        dataset.pop(key, None)
    return Packing(old.dtype, float(holder.RescaleSlope), float(holder.RescaleIntercept))


def _set_pixels(dataset: Dataset, sheets: dict[int, Array]) -> None:
    """Uncompressed. A file may hold frames of other images too, which are left out."""
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax.is_compressed:
        dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        if syntax not in _LOSSLESS and not (
            syntax in _EITHER and dataset.get("LossyImageCompression")
        ):
            dataset.LossyImageCompression = "01"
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


def _set_identity(dataset: Dataset, series: str, history: str) -> None:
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
    # Enhanced, PET and nuclear images must call themselves primary.
    is_primary = groups or dataset.get("Modality") in ("PT", "NM")
    dataset.ImageType = ["DERIVED", "PRIMARY" if is_primary else "SECONDARY", *kinds[2:]]
    for element in (each for group in groups for each in group.iterall()):
        if element.keyword == "FrameType":
            element.value = ["DERIVED", *element.value[1:]]
    dataset.preamble, dataset.file_meta = bytes(128), pydicom.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = meta.TransferSyntaxUID
