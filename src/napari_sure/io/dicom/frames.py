"""The frames of a DICOM file: where and when each was taken, and its real values."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom.pixels import (
    apply_color_lut,
    apply_modality_lut,
)
from pydicom.valuerep import DT

from ...image.windows import Window
from .files import parsed

_GROUPS = {
    "PixelValueTransformationSequence": ("RescaleSlope", "RescaleIntercept"),
    "PixelMeasuresSequence": ("PixelSpacing", "SpacingBetweenSlices", "SliceThickness"),
    "PlanePositionSequence": ("ImagePositionPatient",),
    "PlaneOrientationSequence": ("ImageOrientationPatient",),
    "FrameContentSequence": ("TemporalPositionIndex", "FrameAcquisitionDateTime"),
    "FrameVOILUTSequence": ("WindowCenter", "WindowWidth"),
    "MREchoSequence": ("EffectiveEchoTime",),
    "MRDiffusionSequence": ("DiffusionBValue", "DiffusionGradientDirectionSequence"),
    "MRImageFrameTypeSequence": ("ComplexImageComponent",),
    "MRTimingAndRelatedParametersSequence": ("RepetitionTime",),
    "CardiacSynchronizationSequence": ("NominalCardiacTriggerDelayTime",),
}
_GROUP_OF = {name: group for group, names in _GROUPS.items() for name in names}
_MAKERS_B_VALUES = ((0x0019, 0x100C), (0x0043, 0x1039), (0x2001, 0x1003))  # Siemens, GE, Philips
_MAKERS_DIRECTIONS = (  # in the same order
    (0x0019, 0x100E),
    *((0x0019, n) for n in (0x10BB, 0x10BC, 0x10BD)),
    *((0x2005, n) for n in (0x10B0, 0x10B1, 0x10B2)),
)
_MOST_FRAMES = 1_000_000  # in one file
_COMPONENTS = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY"}


def lookup(dataset: Any, frame: int, *names: str) -> Any:
    """The first of these attributes of a frame, wherever an enhanced or a classic file keeps it."""
    own = dataset.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1]
    for name in names:
        group = _GROUP_OF.get(name)
        items = (*own, *dataset.get("SharedFunctionalGroupsSequence", [])) if group else ()
        for holder in (*(item[group][0] for item in items if item.get(group)), dataset):
            if holder.get(name) not in (None, ""):
                return holder.get(name)
    return None


@dataclass(frozen=True)
class Pixels:
    """Reads one frame, or one tile of a mosaic."""

    path: Path
    index: int
    slope: float
    intercept: float
    has_table: bool  # a palette, or a look-up table in place of the slope
    tile: Window = ()

    def __call__(self, window: Window) -> NDArray[Any]:
        frame = _decoded(replace(self, tile=()), self.path.stat().st_mtime_ns)
        return frame[self.tile][window].copy()

    @property
    def is_rescaled(self) -> bool:
        return (self.slope, self.intercept) != (1, 0)

    def real(self, stored: Any) -> Any:
        return np.asarray(np.multiply(stored, self.slope) + self.intercept, np.float32)


@lru_cache(maxsize=4)
def _decoded(frame: Pixels, modified: int) -> NDArray[Any]:
    """A fit asks for many small windows of one frame, and a frame can only be decoded whole."""
    file = parsed(frame.path)
    pixels, dataset = file.frame(frame.index), file.header
    if frame.has_table:
        look_up = apply_modality_lut if "ModalityLUTSequence" in dataset else apply_color_lut
        return look_up(pixels, dataset)
    return frame.real(pixels) if frame.is_rescaled else pixels


@dataclass(frozen=True)
class Frame:
    pixels: Pixels
    series: tuple[Any, ...]  # frames that differ in this are no part of one image
    component: str  # magnitude, phase and so on
    directions: tuple[float, ...] | None  # of a row, then of a column
    position: NDArray[Any] | None
    contrast: tuple[Any, ...]  # echo time and diffusion weighting
    gradient: str  # the direction of diffusion weighting, as its maker writes it
    order: tuple[float, ...]  # echo, time point and acquisition
    number: tuple[int, int]  # of the instance, and of the frame in it
    clock: float | None  # in seconds, with the date where there is one
    moment: float | None  # in seconds


def frames_of(path: Path, dataset: Any) -> Iterator[Frame]:
    has_table = (
        "ModalityLUTSequence" in dataset or dataset.PhotometricInterpretation == "PALETTE COLOR"
    )
    for index in range(_frame_count(path, dataset)):
        get = partial(lookup, dataset, index)
        slope, intercept = get("RescaleSlope", "DoseGridScaling") or 1, get("RescaleIntercept") or 0
        cosines, place = get("ImageOrientationPatient"), get("ImagePositionPatient")
        directions = tuple(map(float, cosines)) if cosines and place else None
        position = np.array(place, float) if directions else None
        if (
            directions
            and (offsets := np.atleast_1d(dataset.get("GridFrameOffsetVector") or 0)).size > 1
        ):
            position = position + normal_of(directions) * float(offsets[index] - offsets[0])
        echo = float(get("EffectiveEchoTime", "EchoTime") or 0)
        weighting = get("DiffusionBValue") or next(
            (dataset[t].value for t in _MAKERS_B_VALUES if t in dataset), 0
        )
        kinds = {*(dataset.get("ImageType") or ()), get("ComplexImageComponent")}
        frame = Frame(
            Pixels(path, index, float(slope), float(intercept), has_table),
            series=(dataset.get("SeriesInstanceUID"), dataset.Rows, dataset.Columns),
            component=min(kinds & _COMPONENTS, default=""),
            directions=directions,
            position=position,
            contrast=(echo, str(weighting)),
            order=(
                echo,
                int(get("TemporalPositionIndex", "TemporalPositionIdentifier") or 0),
                int(dataset.get("AcquisitionNumber") or 0),
            ),
            number=(int(dataset.get("InstanceNumber") or 0), index),
            gradient=str(
                get("DiffusionGradientOrientation", "DiffusionGradientDirectionSequence")
                or [dataset[tag].value for tag in _MAKERS_DIRECTIONS if tag in dataset]
            ),
            clock=_clock(get),
            moment=_moment(get),
        )
        yield from _tiles(frame, dataset) if "MOSAIC" in kinds else [frame]


def _frame_count(path: Path, dataset: Any) -> int:
    count = int(dataset.get("NumberOfFrames") or 1)
    if count > _MOST_FRAMES or (count > path.stat().st_size and not parsed(path).is_deflated):
        raise ValueError(
            f"it claims {count:,} frames, more than it can hold or than the limit of "
            f"{_MOST_FRAMES:,}"
        )
    if count > 1 and "TotalPixelMatrixRows" in dataset:
        raise ValueError(
            "its frames are the tiles of a slide, and no stack. Convert it to OME-TIFF first"
        )
    return count


def normal_of(directions: tuple[float, ...]) -> NDArray[Any]:
    return np.cross(directions[:3], directions[3:])


def _moment(get: Any) -> float | None:
    with suppress(ValueError, TypeError):
        if delay := get("NominalCardiacTriggerDelayTime", "TriggerTime"):
            return float(delay) / 1000
    return _clock(get)


def _clock(get: Any) -> float | None:
    with suppress(ValueError, TypeError, AttributeError):
        stamp = get("FrameAcquisitionDateTime")
        if not stamp and (time := get("AcquisitionTime")):
            stamp = f"{get('AcquisitionDate') or '20000101'}{time}".replace(":", "")
        when: Any = DT(stamp or get("AcquisitionDateTime"))
        since = datetime.combine(when.date(), when.time()) - datetime(2000, 1, 1)
        return since.total_seconds()
    return None


def _tiles(mosaic: Frame, dataset: Any) -> Iterator[Frame]:
    """Siemens lays a volume's slices side by side, and gives the position of the whole sheet."""
    with warnings.catch_warnings(action="ignore"):
        from nibabel.nicom import csareader

    notes = csareader.get_csa_header(dataset)
    count = csareader.get_n_mosaic(notes) if notes else None
    if not count and (0x0019, 0x100A) in dataset:
        value = dataset[0x0019, 0x100A].value
        count = int.from_bytes(value, "little") if isinstance(value, bytes) else int(value)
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
        step = step * float(lookup(dataset, 0, "SpacingBetweenSlices", "SliceThickness") or 1)
    for n in range(count):
        y, x = n // across * rows, n % across * columns
        pixels = replace(mosaic.pixels, tile=(slice(y, y + rows), slice(x, x + columns)))
        yield replace(
            mosaic, pixels=pixels, position=corner + n * step if mosaic.directions else None
        )
