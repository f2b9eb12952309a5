"""From DICOM frames to images: slices in order of position, and volumes in order of time."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydicom import Dataset

from ...image.arrays import Lazy, UnreadableFile
from ...image.description import Description, Dimension, placed
from ...image.meaning import Packing, Stain, Values, turn_in
from ...image.native import Native
from ...image.source import Source
from ..modality import modality_of
from ..scenes import Scene
from ..stores import Stacked
from .diffusion import gradient_table
from .files import parsed
from .frames import Frame, Pixels, frames_of, normal_of
from .ordering import volumes_of
from .tags import Tags

_SAME_PLACE = 0.01  # mm
_UNEVEN = 0.05  # of the step between slices
Grid = list[list[Frame]]  # volumes of slices
_UNITS = {"HU": "HU", "BQML": "Bq/ml", "CNTS": "counts", "GML": "g/ml", "MGML": "mg/ml"}


class DicomFrames(NamedTuple):
    """What an image was read from, for deriving a series from it."""

    frames: Sequence[Pixels]
    shape: tuple[int, ...]


def scenes(path: Path, files: Sequence[Path] = ()) -> list[Scene]:
    """In one file, or in the `files` of a folder."""
    series = defaultdict(list)
    for file in files or [path]:
        try:
            if (own := parsed(file)).holds_an_image():
                for frame in frames_of(own):
                    series[frame.series].append(frame)
        except Exception as error:  # pydicom has many kinds
            if not files or isinstance(error, PermissionError):
                raise
            raise UnreadableFile(f"Cannot read {file}: {error}.") from error
    # A description could name the patient, so a series goes by its number alone.
    return [
        Scene(
            f"{f'series {key[0]}' if key[0] else ''} {part[0].part}".strip(),
            partial(_image, path, part),
            len(series) == 1,
        )
        for key in sorted(series, key=lambda key: int(key[0] or 0))
        for part in _parts(series[key])
    ]


def _parts(frames: list[Frame]) -> list[list[Frame]]:
    """A series may hold a localiser, phase or computed maps. Its largest magnitude comes first."""
    if any(each.weighting.is_directed for each in frames):
        frames = [replace(f, part=f.part or "trace") if f.weighting.is_trace else f for f in frames]
    parts: list[list[Frame]] = []
    for frame in frames:
        for part in parts:
            if part[0].part == frame.part and _are_parallel(part[0], frame):
                part.append(frame)
                break
        else:
            parts.append([frame])
    if len(parts) == len(frames) and len({each.part for each in frames}) == 1:
        return [frames]  # views from many angles
    return sorted(parts, key=lambda part: (bool(part[0].part), -len(part)))


def _are_parallel(one: Frame, other: Frame) -> bool:
    return one.directions == other.directions or bool(
        np.allclose(one.directions or 0, other.directions or 0, atol=1e-3)
    )


def _grid(path: Path, frames: list[Frame]) -> Grid | None:
    """None if the frames form no regular volumes."""
    directions = frames[0].directions
    if directions is None or not all(_are_parallel(frames[0], each) for each in frames):
        return None
    heights = np.array([each.position for each in frames]) @ normal_of(directions)
    order = np.argsort(heights, kind="stable")
    levels = np.split(order, np.flatnonzero(np.diff(heights[order]) > _SAME_PLACE) + 1)
    places = np.array([frames[level[0]].position for level in levels])
    even = np.linspace(places[0], places[-1], len(places))
    if len(counts := {len(level) for level in levels}) > 1:
        last = sorted(level.max() for level in levels if len(level) > min(counts))
        if max(counts) - min(counts) == 1 and last[0] == len(frames) - len(last):
            warnings.warn(
                f"{path} ends within a volume, whose {len(last)} slices are left out.", stacklevel=2
            )
            del frames[last[0] :]
            return _grid(path, frames)
        fault = "some of its slices were taken more often than others"
    elif len(places) > 2 and np.abs(places - even).max() > _UNEVEN * np.linalg.norm(
        even[1] - even[0]
    ):
        gaps = np.diff(places @ normal_of(directions))
        fault = (
            f"its slices lie {gaps.min():.3g} to {gaps.max():.3g} mm apart, so some may be missing"
        )
        frames[:] = [frames[n] for n in order]
    else:
        return volumes_of(path, [[frames[n] for n in level] for level in np.sort(levels)])
    warnings.warn(f"{path} is read as a plain stack with no depth: {fault}.", stacklevel=2)
    return None


def _image(path: Path, frames: list[Frame]) -> Source:
    frames = sorted(frames, key=lambda each: (each.order[:2], each.number))
    grid, first = _grid(path, frames), frames[0].pixels
    header = parsed(first.path).header
    get = Tags(header, first.index)
    volumes = grid or [[each] for each in frames]
    time = _time(get, [volume[0] for volume in volumes])
    is_timed = bool(get("FrameTime", "FrameTimeVector")) or bool(
        grid and time.step and _one_contrast(header, frames)
    )
    sample = first(())
    stacks = [Stacked([f.pixels for f in v]) if len(v) > 1 else v[0].pixels for v in volumes]
    lead = [("T" if is_timed else "Q", len(volumes)), ("Z", len(volumes[0]))]
    axes = "".join(axis for axis, n in lead if n > 1) + "YXS"[: sample.ndim]
    shape = (*(n for _, n in lead if n > 1), *sample.shape)
    dtype = np.dtype(np.float32) if any(f.pixels.is_rescaled for f in frames) else sample.dtype
    chunks = (*[1] * (len(shape) - sample.ndim), *sample.shape)
    reader = Stacked(stacks) if len(stacks) > 1 else stacks[0]
    store = Lazy(shape, dtype, reader, chunks, is_packed=True, path=path)
    gradients = None
    if header.get("Modality", "MR") == "MR":
        firsts = (volume[0].pixels for volume in volumes)
        gradients = gradient_table(Tags(parsed(each.path).header, each.index) for each in firsts)
    own = DicomFrames([f.pixels for v in volumes for f in v], shape)
    about = Description.of(
        axes,
        *_space(get, grid[0] if grid else []),
        time,
        stains=_window(get),
        values=_values(get, frames),
        native=Native(own, is_dicom=True, gradients=gradients),
    )
    return Source(store, about)


def _one_contrast(header: Dataset, frames: list[Frame]) -> bool:
    kinds = header.get("ImageType") or ()
    return (
        len({(each.contrast, each.gradient) for each in frames}) == 1 and "DIFFUSION" not in kinds
    )


def _time(get: Tags, frames: list[Frame]) -> Dimension:
    if gaps := get("FrameTime", "FrameTimeVector"):  # whose first is zero
        return Dimension.stated("T", np.median(np.ravel(gaps)[-len(frames) + 1 :]), "ms")
    repetition = float(get("RepetitionTime") or 0) / 1000
    moments = [each.moment for each in frames if each.moment is not None]
    step = float(np.median(np.diff(moments) % 86400)) if len(moments) > 1 else 0.0
    # The clock is coarser than the sequence, but a volume may take many repetitions.
    is_one_repetition = not step or abs(step - repetition) < 0.02 * repetition
    return Dimension.stated(
        "T", (repetition if is_one_repetition else step) * (len(frames) > 1), "s"
    )


def _ultrasound_spacing(get: Tags) -> tuple[float, float]:
    """Of the regions that show the body in centimetres, among those with traces and spectra."""
    steps = {
        tuple(round(10 * abs(each.get(f"PhysicalDelta{axis}", 0)), 9) for axis in "YX")
        for each in get("SequenceOfUltrasoundRegions") or ()
        if each.get("RegionSpatialFormat", 1) == 1
        and each.get("PhysicalUnitsXDirection") == each.get("PhysicalUnitsYDirection", 3) == 3
    }
    if len(steps) > 1:
        warnings.warn(
            "The regions of this ultrasound image differ in their pixel size, so it gets none. "
            "Give that of your region with spacing=.",
            stacklevel=2,
        )
    rows, columns = steps.pop() if len(steps) == 1 else (0, 0)
    return rows, columns


def _space(get: Tags, volume: list[Frame]) -> list[Dimension]:
    stated = get("PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing")
    rows, columns = stated or _ultrasound_spacing(get)
    if not volume or volume[0].directions is None:
        return [Dimension.stated("Y", rows, "mm"), Dimension.stated("X", columns, "mm")]
    directions, places = volume[0].directions, np.array([each.position for each in volume])
    step = normal_of(directions) * abs(float(get("SpacingBetweenSlices", "SliceThickness") or 1))
    if len(volume) > 1:
        step = (places[-1] - places[0]) / (len(volume) - 1)
    affine = np.eye(4)
    across = np.reshape(directions, (2, 3)) * [[float(columns or 1)], [float(rows or 1)]]
    affine[:3] = np.column_stack([*across, step, places[0]])
    steps = columns, rows, step @ normal_of(directions)
    return placed(np.diag([-1, -1, 1, 1]) @ affine, steps, "mm")  # DICOM counts left and posterior


def _window(get: Tags) -> tuple[Stain, ...]:
    centre, width = (np.ravel(get(f"Window{n}") or 0)[0] for n in ("Center", "Width"))
    return (Stain(window=(float(centre - width / 2), float(centre + width / 2))),) * bool(width > 0)


def _turn(get: Tags, phase: Pixels) -> tuple[float, float] | None:
    """A phase's stated unit. Scanners also say it by centring all that can be stored on zero."""
    span = phase.slope * 2 ** (get("BitsStored") or 0)
    is_centred = abs(phase.intercept + span / 2) < 0.002 * span
    return turn_in(get("RescaleType")) or ((-span / 2, span / 2) if is_centred else None)


def _values(get: Tags, frames: list[Frame]) -> Values:
    header, first, part = get.dataset, frames[0].pixels, frames[0].part
    values = Values(
        inverted=header.PhotometricInterpretation == "MONOCHROME1",
        modality="" if part else modality_of(header),
        stated_unit=_UNITS.get(str(get("Units") or get("RescaleType")), ""),
        turn=_turn(get, first) if part == "phase" else turn_in(get("RescaleType")),
    )
    if first.has_table or len({(f.pixels.slope, f.pixels.intercept) for f in frames}) > 1:
        return values
    if "PixelRepresentation" not in header:  # floats
        return values
    stored = np.dtype(f"{'ui'[header.PixelRepresentation]}{max(header.BitsAllocated // 8, 1)}")
    if isinstance(padding := header.get("PixelPaddingValue"), int):
        ends = np.array([padding, header.get("PixelPaddingRangeLimit", padding)]).astype(stored)
        low, high = sorted(first.real(ends).tolist())
        values = replace(values, padding=(low, high))
    return replace(
        values, packing=Packing(stored, first.slope, first.intercept) if first.is_rescaled else None
    )
