"""One DICOM file: its header, parsed once, and any of its frames."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import pydicom
from pydicom import Dataset, uid
from pydicom.datadict import keyword_for_tag
from pydicom.dataelem import RawDataElement
from pydicom.filereader import data_element_generator
from pydicom.pixels import as_pixel_options, get_decoder, pixel_array

from ...frozen import Json
from ...image.arrays import Array
from . import codecs  # noqa: F401
from .tags import Tags

_UNDEFINED_LENGTH = 0xFFFFFFFF
_PIXEL_OPTIONS = {
    "samples_per_pixel": "SamplesPerPixel", "rows": "Rows", "columns": "Columns",
    "photometric_interpretation": "PhotometricInterpretation", "bits_stored": "BitsStored",
    "planar_configuration": "PlanarConfiguration", "bits_allocated": "BitsAllocated",
    "pixel_representation": "PixelRepresentation",
}  # fmt: skip


@dataclass(frozen=True)
class DicomFile:
    path: Path
    header: Dataset
    element: RawDataElement  # that of the pixels, unread. None if it has none, or is deflated
    stamp: tuple[int, int]  # its time and size when it was parsed

    @property
    def is_deflated(self) -> bool:
        return bool(self.header.file_meta.TransferSyntaxUID == uid.DeflatedExplicitVRLittleEndian)

    def holds_an_image(self) -> bool:
        """Reports and makers' private objects do not. Raises if it should, but is cut short."""
        header, element = self.header, self.element
        if "Rows" in header and (element or self.is_deflated):
            is_measured = element and element.length != _UNDEFINED_LENGTH
            if is_measured and element.value_tell + element.length > self.stamp[1]:
                raise ValueError("it is truncated: it ends within its pixels")
            return True
        kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
        if not kind or not len(header) or "Image Storage" in uid.UID(kind).name:
            raise ValueError("it is truncated, or no DICOM image: it ends before any pixels")
        return False

    @property
    def coding(self) -> "Coding":
        syntax = self.header.file_meta.TransferSyntaxUID
        if self.is_deflated:
            return Coding(syntax)
        if "ExtendedOffsetTable" in self.header or "NumberOfFrames" in self.header:
            options = as_pixel_options(self.header)
        else:  # the same, but far faster for the many files of a series
            get = Tags(self.header)
            found = {name: get(keyword) for name, keyword in _PIXEL_OPTIONS.items()}
            options = {k: v for k, v in found.items() if v is not None} | {"number_of_frames": 1}
        options |= {"pixel_keyword": keyword_for_tag(self.element.tag), "pixel_vr": self.element.VR}
        return Coding(syntax, self.element.value_tell, options)


class Coding(NamedTuple):
    """All that it takes to decode a file's frames, without parsing its header again."""

    syntax: uid.UID
    offset: int = 0
    options: Json | None = None  # None if the file is deflated

    def frame(self, path: Path, index: int) -> Array:
        """The stored values."""
        if self.options is None:
            return pixel_array(pydicom.dcmread(path), index=index)
        with path.open("rb") as file:
            file.seek(self.offset)
            return get_decoder(self.syntax).as_array(file, index=index, **self.options)[0]


def stamp_of(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def parsed(path: Path) -> DicomFile:
    return _parsed(path, stamp_of(path))


@lru_cache(maxsize=4)
def _parsed(path: Path, stamp: tuple[int, int]) -> DicomFile:
    with path.open("rb") as file:
        header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
        is_implicit, is_little_endian = map(bool, header.original_encoding)
        if "TransferSyntaxUID" not in header.file_meta:  # old files have no preamble to name it
            explicit = uid.ExplicitVRLittleEndian if is_little_endian else uid.ExplicitVRBigEndian
            syntax = uid.ImplicitVRLittleEndian if is_implicit else explicit
            header.file_meta.TransferSyntaxUID = syntax
        elements = data_element_generator(file, is_implicit, is_little_endian, defer_size=0)
        return DicomFile(path, header, next(elements, None), stamp)
