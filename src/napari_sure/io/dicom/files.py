"""One DICOM file: its header, parsed once, and any of its frames."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import pydicom
from numpy.typing import NDArray
from pydicom import uid
from pydicom.datadict import keyword_for_tag
from pydicom.filereader import data_element_generator
from pydicom.pixels import as_pixel_options, get_decoder, pixel_array

from . import codecs  # noqa: F401

_UNDEFINED_LENGTH = 0xFFFFFFFF


@dataclass(frozen=True)
class DicomFile:
    path: Path
    header: Any
    element: Any  # that of the pixels, unread. None if there are none, or the file is deflated

    @property
    def is_deflated(self) -> bool:
        return bool(self.header.file_meta.TransferSyntaxUID == uid.DeflatedExplicitVRLittleEndian)

    def holds_an_image(self) -> bool:
        """Reports and makers' private objects do not. Raises if it should, but is cut short."""
        header, element = self.header, self.element
        if "Rows" in header and (element or self.is_deflated):
            is_measured = element and element.length != _UNDEFINED_LENGTH
            if is_measured and element.value_tell + element.length > self.path.stat().st_size:
                raise ValueError("it is truncated: it ends within its pixels")
            return True
        kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
        if not kind or not len(header) or "Image Storage" in uid.UID(kind).name:
            raise ValueError("it is truncated, or no DICOM image: it ends before any pixels")
        return False

    def frame(self, index: int) -> NDArray[Any]:
        """The stored values."""
        if self.is_deflated:
            return pixel_array(pydicom.dcmread(self.path), index=index)
        more = {"pixel_keyword": keyword_for_tag(self.element.tag), "pixel_vr": self.element.VR}
        decoder = get_decoder(self.header.file_meta.TransferSyntaxUID)
        with self.path.open("rb") as file:
            file.seek(self.element.value_tell)
            return decoder.as_array(file, index=index, **as_pixel_options(self.header, **more))[0]


def parsed(path: Path) -> DicomFile:
    status = path.stat()
    return _parsed(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _parsed(path: Path, *_: int) -> DicomFile:
    with path.open("rb") as file:
        header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
        is_implicit, is_little_endian = map(bool, header.original_encoding)
        if "TransferSyntaxUID" not in header.file_meta:  # old files have no preamble to name it
            explicit = uid.ExplicitVRLittleEndian if is_little_endian else uid.ExplicitVRBigEndian
            syntax = uid.ImplicitVRLittleEndian if is_implicit else explicit
            header.file_meta.TransferSyntaxUID = syntax
        elements = data_element_generator(file, is_implicit, is_little_endian, defer_size=0)
        return DicomFile(path, header, next(elements, None))
