"""What a file holds besides an image's pixels and geometry, for the writers to carry over."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .arrays import Doubles, Sliceable


@dataclass(frozen=True)
class Native:
    """Readers leave a patient's details out of it, and name what they left out."""

    header: object = None  # in the form of its format, whose writer alone understands it
    left_out: tuple[str, ...] = ()
    file: Path | None = None  # which its sidecars lie beside
    phase_file: Path | None = None
    is_dicom: bool = False
    gradients: Doubles | None = None
    """For each volume its b-value, and its direction towards right, anterior and superior."""
    labels: Mapping[str, Any] = field(default_factory=dict)  # a source for each label image
    coarser: tuple[Sliceable, ...] = ()  # the further levels of its pyramid
    stacked: int = 0  # how many files of a folder were stacked to make it
    is_tiled: bool = False
