"""The frames of a DICOM file: where and when each was taken, and its real values."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np
from pydicom.pixels import apply_color_lut, apply_modality_lut
from pydicom.valuerep import DT

from ...image.arrays import Array
from ...image.windows import Window
from .diffusion import Weighting, csa_of, maker_of, weighting_of
from .files import Coding, DicomFile, parsed, stamp_of
from .tags import Tags

_MOST_FRAMES = 1_000_000  # in one file
_PARTS = {  # of a series that are no magnitude, by the words for them in an image's type
    "P": "phase", "PHASE": "phase", "R": "real", "REAL": "real", "I": "imaginary",
    "IMAGINARY": "imaginary", "ADC": "ADC", "FA": "FA", "COLFA": "FA",
}  # fmt: skip
_GE_PART, _GE_PARTS = (0x0043, 0x102F), {1.0: "phase", 2.0: "real", 3.0: "imaginary"}


@dataclass(frozen=True)
class Pixels:
    """Reads one frame, or one tile of a mosaic."""

    path: Path
    stamp: tuple[int, int]
    coding: Coding = field(compare=False)
    index: int
    slope: float
    intercept: float
    has_table: bool  # a palette, or a look-up table in place of the slope
    tile: Window = field(default=(), compare=False)

    def __call__(self, window: Window) -> Array:
        if stamp_of(self.path) != self.stamp:
            raise ValueError(f"{self.path.name} has changed since it was opened")
        return _decoded(self)[self.tile][window].copy()

    @property
    def stored(self) -> Array:
        """All of its frame, as the file has it."""
        return self.coding.frame(self.path, self.index)

    @property
    def is_rescaled(self) -> bool:
        return (self.slope, self.intercept) != (1, 0)

    def real(self, stored: Array) -> Array:
        return np.asarray(np.multiply(stored, self.slope) + self.intercept, np.float32)


@lru_cache(maxsize=4)
def _decoded(frame: Pixels) -> Array:
    """A fit asks for many small windows of one frame, and a frame can only be decoded whole."""
    if frame.has_table:
        dataset = parsed(frame.path).header
        look_up = apply_modality_lut if "ModalityLUTSequence" in dataset else apply_color_lut
        return look_up(frame.stored, dataset)
    return frame.real(frame.stored) if frame.is_rescaled else frame.stored


@dataclass(frozen=True)
class Frame:
    pixels: Pixels
    series: tuple[str, ...]  # frames that differ in this are no part of one image
    part: str  # phase, real and so on, or "" for the magnitude
    directions: tuple[float, ...] | None  # of a row, then of a column
    position: Array | None
    weighting: Weighting
    order: tuple[float, ...]  # echo, time point and acquisition
    number: tuple[int, int]  # of the instance, and of the frame in it
    clock: float | None  # in seconds, with the date where there is one
    moment: float | None  # in seconds

    @property
    def contrast(self) -> tuple[float, float]:
        """Its echo time and its b-value."""
        return self.order[0], self.weighting.strength or 0

    @property
    def gradient(self) -> tuple[float, ...]:
        return self.weighting.direction + self.weighting.ge_gradient


def frames_of(file: DicomFile) -> Iterator[Frame]:
    dataset, coding, common = file.header, file.coding, Tags(file.header)
    has_table = (
        bool(common("ModalityLUTSequence"))
        or common("PhotometricInterpretation") == "PALETTE COLOR"
    )
    series = (
        common("SeriesNumber"),
        common("SeriesInstanceUID"),
        common("Rows"),
        common("Columns"),
    )
    is_mr = common("Modality") in ("MR", None)
    for index in range(_frame_count(file, common)):
        get = Tags(dataset, index) if index else common
        slope, intercept = get("RescaleSlope", "DoseGridScaling") or 1, get("RescaleIntercept") or 0
        cosines, place = get("ImageOrientationPatient"), get("ImagePositionPatient")
        directions = tuple(map(float, cosines)) if cosines and place else None
        position = np.array(list(map(float, place))) if directions else None
        if directions and index and (offsets := get("GridFrameOffsetVector")):
            position = np.add(place, normal_of(directions) * float(offsets[index] - offsets[0]))
        kinds, clock = get.words("ImageType", "FrameType", "ComplexImageComponent"), _clock(get)
        frame = Frame(
            Pixels(file.path, file.stamp, coding, index, float(slope), float(intercept), has_table),
            series,
            _part(get, kinds),
            directions,
            position,
            weighting_of(get) if is_mr else Weighting(),
            order=(
                float(get("EffectiveEchoTime", "EchoTime") or 0),
                int(get("TemporalPositionIndex", "TemporalPositionIdentifier") or 0),
                int(get("AcquisitionNumber") or 0),
            ),
            number=(int(get("InstanceNumber") or 0), index),
            clock=clock,
            moment=_delay(get) or clock,
        )
        yield from _tiles(frame, get) if "MOSAIC" in kinds else [frame]


def _part(get: Tags, kinds: set[str]) -> str:
    with suppress(ValueError, LookupError):  # a private tag may hold anything
        if maker_of(get) == "GE":
            return _GE_PARTS[get.numbers(_GE_PART, "<i2")[0]]
    return min((_PARTS[each] for each in kinds & _PARTS.keys()), default="")


def _frame_count(file: DicomFile, get: Tags) -> int:
    count = int(get("NumberOfFrames") or 1)
    if count > _MOST_FRAMES or (count > file.stamp[1] and not file.is_deflated):
        raise ValueError(
            f"it claims {count:,} frames, more than it can hold or than the limit of "
            f"{_MOST_FRAMES:,}"
        )
    if count > 1 and get("TotalPixelMatrixRows"):
        raise ValueError(
            "its frames are the tiles of a slide, and no stack. Convert it to OME-TIFF first"
        )
    return count


def normal_of(directions: tuple[float, ...]) -> Array:
    return np.cross(directions[:3], directions[3:])


def _delay(get: Tags) -> float:
    """After the heart's trigger, in seconds."""
    with suppress(ValueError, TypeError):
        return float(get("NominalCardiacTriggerDelayTime", "TriggerTime") or 0) / 1000
    return 0


def _clock(get: Tags) -> float | None:
    with suppress(ValueError, TypeError, AttributeError):
        stamp = get("FrameAcquisitionDateTime")
        if not stamp and (time := get("AcquisitionTime")):
            stamp = f"{get('AcquisitionDate') or '20000101'}{time}".replace(":", "")
        when = DT(stamp or get("AcquisitionDateTime"))
        since = datetime.combine(when.date(), when.time()) - datetime(2000, 1, 1)
        return since.total_seconds()
    return None


def _tiles(mosaic: Frame, get: Tags) -> Iterator[Frame]:
    """Siemens lays a volume's slices side by side, and gives the position of the whole sheet."""
    dataset, (csareader, notes) = get.dataset, csa_of(get.dataset)
    count = csareader.get_n_mosaic(notes) if notes else None
    count = count or int(sum(get.numbers((0x0019, 0x100A), "<u2")))
    if not count:
        raise ValueError("it is a mosaic that does not say how many slices it holds")
    across = math.ceil(math.sqrt(count))
    rows, columns = dataset.Rows // across, dataset.Columns // across
    corner = step = np.zeros(3)
    if mosaic.directions:
        down, along = map(float, dataset.PixelSpacing)
        shifts = (dataset.Columns - columns) / 2 * along, (dataset.Rows - rows) / 2 * down
        corner = mosaic.position + np.dot(shifts, np.reshape(mosaic.directions, (2, 3)))
        normal = csareader.get_slice_normal(notes) if notes else None
        step = normal_of(mosaic.directions) if normal is None else np.asarray(normal, float)
        step = step * float(get("SpacingBetweenSlices", "SliceThickness") or 1)
    for n in range(count):
        y, x = n // across * rows, n % across * columns
        pixels = replace(mosaic.pixels, tile=(slice(y, y + rows), slice(x, x + columns)))
        yield replace(
            mosaic, pixels=pixels, position=corner + n * step if mosaic.directions else None
        )
