"""DICOM files and series. Only pixels and geometry are taken, never who or where."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom.pixels import apply_color_lut, apply_modality_lut, pixel_array

from ..image.source import Source
from ..image.windows import Window
from .stores import Stacked, Store, slice_chunks


def _lookup(dataset: Any, frame: int, group: str, name: str) -> Any:
    """An attribute of one frame, wherever an enhanced or a classic file keeps it."""
    own = dataset.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1]
    for item in (*own, *dataset.get("SharedFunctionalGroupsSequence", [])):
        if item.get(group) and name in item[group][0]:
            return item[group][0].get(name)
    return dataset.get(name)


@dataclass(frozen=True)
class _Frame:
    path: Path
    index: int
    slope: float
    intercept: float
    has_table: bool  # a palette, or a look-up table in place of the slope

    @classmethod
    def of(cls, path: Path, dataset: Any, index: int) -> "_Frame":
        slope, intercept = (
            _lookup(dataset, index, "PixelValueTransformationSequence", name)
            for name in ("RescaleSlope", "RescaleIntercept")
        )
        table = (
            "ModalityLUTSequence" in dataset or dataset.PhotometricInterpretation == "PALETTE COLOR"
        )
        return cls(path, index, float(slope or 1), float(intercept or 0), table)

    @property
    def is_rescaled(self) -> bool:
        return (self.slope, self.intercept) != (1, 0)

    def __call__(self, window: Window) -> NDArray[Any]:
        return _decoded(self, self.path.stat().st_mtime_ns)[window].copy()

    def decode(self) -> NDArray[Any]:
        pixels = pixel_array(self.path, index=self.index)
        if self.has_table:
            dataset = pydicom.dcmread(self.path, stop_before_pixels=True)
            look_up = apply_modality_lut if "ModalityLUTSequence" in dataset else apply_color_lut
            pixels = look_up(pixels, dataset)
        elif self.is_rescaled:
            pixels = (pixels * self.slope + self.intercept).astype(np.float32)
        return pixels


@lru_cache(maxsize=4)
def _decoded(frame: _Frame, modified: int) -> NDArray[Any]:
    """A fit asks for many small windows of one frame, and a frame can only be decoded whole."""
    return frame.decode()


def read(path: Path, files: Sequence[Path] = ()) -> Source:
    """One file, or the `files` of one series in a folder."""
    datasets = {file: pydicom.dcmread(file, stop_before_pixels=True) for file in files or [path]}
    datasets = {file: dataset for file, dataset in datasets.items() if "Rows" in dataset}
    if not datasets:
        raise ValueError("it holds no image")
    if (
        count := len({(d.get("SeriesInstanceUID"), d.Rows, d.Columns) for d in datasets.values()})
    ) > 1:
        raise ValueError(f"it mixes {count} DICOM series. Put each in a folder of its own")
    ordered = sorted(datasets.items(), key=lambda item: int(item[1].get("InstanceNumber") or 0))
    found = [(f, d, n) for f, d in ordered for n in range(int(d.get("NumberOfFrames") or 1))]
    first = found[0][1]
    rows, columns = _lookup(first, 0, "PixelMeasuresSequence", "PixelSpacing") or (None, None)
    gap = next(
        filter(
            None,
            (
                _lookup(first, 0, "PixelMeasuresSequence", name)
                for name in ("SpacingBetweenSlices", "SliceThickness")
            ),
        ),
        None,
    )
    positions = [
        _lookup(d, n, "PlanePositionSequence", "ImagePositionPatient") for _, d, n in found
    ]
    cosines = _lookup(first, 0, "PlaneOrientationSequence", "ImageOrientationPatient")
    axis, header = "T" if "FrameTime" in first else "Q", {}
    if cosines and all(positions):
        directions, places = np.array(cosines, float).reshape(2, 3), np.array(positions, float)
        normal = np.cross(*directions)
        order = np.argsort(places @ normal, kind="stable")
        step = normal * float(gap or 1)
        if len(found) > 1 and np.diff(places[order] @ normal).min() > 1e-4:
            found, places, axis = [found[n] for n in order], places[order], "Z"
            step = (places[-1] - places[0]) / (len(found) - 1)
            gap = step @ normal
        affine = np.eye(4)
        affine[:3] = np.column_stack(
            [directions[0] * float(columns or 1), directions[1] * float(rows or 1), step, places[0]]
        )
        header["affine"] = np.diag([-1, -1, 1, 1]) @ affine  # NIfTI counts X and Y the other way
    frames = [_Frame.of(*each) for each in found]
    sample = frames[0](())
    dtype = np.dtype(np.float32) if any(frame.is_rescaled for frame in frames) else sample.dtype
    axes, shape = "YXS"[: sample.ndim], sample.shape
    sizes = {
        "Y": (rows, "mm"),
        "X": (columns, "mm"),
        "Z": (gap, "mm"),
        "T": (first.get("FrameTime"), "ms"),
    }
    if len(frames) == 1:
        return Source.of(Store(path, shape, dtype, shape, frames[0]), axes, sizes, **header)
    axes, shape = axis + axes, (len(frames), *shape)
    return Source.of(
        Store(path, shape, dtype, slice_chunks(shape, axes), Stacked(frames)), axes, sizes, **header
    )
