"""Writing a complex image as two: its magnitude, and its phase in radians."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image.meaning import Values
from ..image.source import Source
from ..image.windows import Window
from .formats import format_of
from .targets import ForEach, Wanted


def has_phase_file(source: Source, output: Path) -> bool:
    """False for a real image, and for one that is stored as complex."""
    if source.dtype.kind == "c" and format_of(output) in ("dicom", "pictures"):
        raise ValueError(
            f"Cannot write {output}: it has no room for a phase. Save as .nii instead."
        )
    is_kept_complex = format_of(output) == "nifti" and not source.about.values.is_polar
    return source.dtype.kind == "c" and not is_kept_complex


def real_parts(wanted: Wanted) -> tuple[Wanted, Wanted]:
    """The magnitude and the phase."""
    magnitude = replace(wanted, dtype=np.finfo(wanted.dtype).dtype, as_stored=False)
    about = replace(wanted.like.about, stains=(), values=Values()).with_native(labels={})
    return magnitude, replace(magnitude, like=replace(wanted.like, about=about))


def as_written(pixels: NDArray[Any]) -> NDArray[Any]:
    """Real pixels as they are, and complex ones as their magnitude stacked on their phase."""
    return np.array([np.abs(pixels), np.angle(pixels)]) if pixels.dtype.kind == "c" else pixels


@dataclass(frozen=True)
class PolarTarget:
    magnitude: Any
    phase: Any

    def write(self, core: Window, pixels: NDArray[Any]) -> None:
        for target, part in zip((self.magnitude, self.phase), as_written(pixels), strict=True):
            target.write(core, part)

    def read(self, core: Window) -> NDArray[Any]:
        return np.array([self.magnitude.read(core), self.phase.read(core)])

    def finish(self, for_each: ForEach) -> None:
        self.magnitude.finish(for_each)
        self.phase.finish(for_each)
