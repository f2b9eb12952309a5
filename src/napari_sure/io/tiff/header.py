"""What a TIFF's writer takes over from a TIFF."""

from dataclasses import dataclass, field
from typing import Self
from xml.etree.ElementTree import Element

from ...frozen import Json
from ...image.description import Description


@dataclass(frozen=True)
class TiffHeader:
    imagej: Json = field(default_factory=dict)  # its notes, if it is of that kind
    ome: Element | None = None  # a document with this image alone
    ome_about: Description = field(default_factory=lambda: Description(()))  # as that places it
    axes: str = ""  # by tifffile's letters
    orientation: int | None = None
    icc_profile: bytes | None = None

    @classmethod
    def of(cls, about: Description) -> Self:
        """An empty one for an image from any other format."""
        return own if isinstance(own := about.native.header, cls) else cls()
