"""Writing a complex image as two: its magnitude, and its phase in radians."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image.meaning import Values
from ..image.source import Source
from ..image.windows import Window
from .formats import format_of, stem_of
from .targets import ForEach, Target, Wanted


def phase_path(source: Source, output: Path) -> Path | None:
    """Where the phase goes. None for a real image, and for one that is stored as complex."""
    if source.dtype.kind != "c":
        return None
    if format_of(output) in ("dicom", "pictures"):
        raise ValueError(
            f"Cannot write {output}: it has no room for a phase. Save as .nii instead."
        )
    if format_of(output) == "nifti" and not source.about.values.is_polar:
        return None
    stem = stem_of(output)
    named, is_bids = re.subn(r"_part-mag(?=_|$)", "_part-phase", stem)
    return output.with_name((named if is_bids else f"{stem}_phase") + output.name[len(stem) :])


def real_parts(wanted: Wanted) -> tuple[Wanted, Wanted]:
    """The magnitude and the phase."""
    magnitude = replace(wanted, dtype=np.finfo(wanted.dtype).dtype, as_stored=False)
    about = wanted.like.about
    native = dict(about.native)
    if header := native.get("nifti"):
        native["nifti"] = header = header.copy()
        header["cal_min"] = header["cal_max"] = 0  # the magnitude's window would hide the phase
    about = replace(about, stains=(), values=Values(), native=native)
    return magnitude, replace(magnitude, like=replace(wanted.like, about=about))


@dataclass(frozen=True)
class PolarTarget:
    magnitude: Target
    phase: Target

    def write(self, core: Window, pixels: NDArray[Any]) -> None:
        self.magnitude.write(core, np.abs(pixels))
        self.phase.write(core, np.angle(pixels))

    def finish(self, for_each: ForEach) -> None:
        self.magnitude.finish(for_each)
        self.phase.finish(for_each)
