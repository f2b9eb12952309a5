"""What Zeiss's LSM, MetaMorph's STK, Aperio's SVS and ScanImage say of their images."""

import math
import re
import warnings

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from ...frozen import Json
from ...image.description import Description, Dimension
from ...image.meaning import Stain


def described(file: TiffFile, axes: str) -> Description | None:
    if file.is_lsm:
        return _lsm(file.lsm_metadata, axes)
    if file.is_stk:
        return _stk(file.stk_metadata, axes)
    if file.is_svs and (size := re.search(r"\|MPP *= *([0-9.]+)", file.pages.first.description)):
        return Description.of(axes, *(Dimension.stated(a, float(size[1]), "um") for a in "XY"))
    return _scanimage(file, axes) if file.is_scanimage else None


def _lsm(notes: Json, axes: str) -> Description:
    space = [
        Dimension.stated(a, 1e6 * notes[f"VoxelSize{a}"], "um", 1e6 * notes.get(f"Origin{a}", 0))
        for a in "XYZ"
        if a in axes
    ]
    stamps = np.atleast_1d(notes.get("TimeStamps", ()))
    step = np.ptp(stamps) / (len(stamps) - 1) if len(stamps) > 1 else notes.get("TimeIntervall")
    channels = notes.get("ChannelColors") or {}
    pairs = zip(channels.get("ColorNames", ()), channels.get("Colors", ()), strict=False)
    stains = tuple(Stain(name, (red, green, blue)) for name, (red, green, blue, *_) in pairs)
    return Description.of(axes, *space, Dimension.stated("T", step, "s"), stains=stains)


def _stk(notes: Json, axes: str) -> Description:
    unit = notes.get("CalibrationUnits", "")
    plane = [
        Dimension.stated(axis, notes.get(f"{axis}Calibration"), unit)
        for axis in "XY"
        if notes.get("SpatialCalibration", True)
    ]
    depth = Dimension.stated("Z", np.median(notes["ZDistance"]), "um")
    gaps = np.diff(np.asarray(notes["TimeCreated"], float)) % 86_400_000  # since midnight
    frames = Dimension.stated("T", gaps.sum() / max(len(gaps), 1), "ms")
    return Description.of(axes, *plane, depth, frames)


def _settings(file: TiffFile) -> Json:
    """By the last part of their names, since the rest changes between versions."""
    notes = (file.scanimage_metadata or {}).get("FrameData", {})
    stack = {k: v for k, v in notes.items() if "hStackManager" in k}
    return {
        key.rpartition(".")[2]: value for key, value in (notes | {"enable": True} | stack).items()
    }


def scanimage_layout(file: TiffFile, series: TiffPageSeries) -> tuple[str, tuple[int, ...]]:
    """Going by the pages that are there: an acquisition may have been stopped, or split."""
    settings, page = _settings(file), series.keyframe
    channels = np.size(settings.get("channelSave", 1))
    frames, rest = divmod(len(series), channels)
    slices: int = settings.get("actualNumSlices") or settings.get("numSlices", 1)
    repeats = settings.get("framesPerSlice", 1) / settings.get("logAverageFactor", 1)
    lengths = [("T", frames)]
    if settings["enable"] and slices > 1 and math.isfinite(repeats):
        repeats = max(int(repeats), 1)
        slices = settings.get("numFramesPerVolumeWithFlyback", slices) if repeats == 1 else slices
        volumes, left = divmod(frames, slices * repeats)
        lengths = [("T", volumes), ("Z", slices), ("Q" if volumes > 1 else "T", repeats)]
        if left:
            warnings.warn(
                f"{file.filehandle.path} ends within a volume, so its frames are read as a plain "
                "stack.",
                stacklevel=2,
            )
            lengths = [("Q", frames)]
    if rest:
        warnings.warn(
            f"The last frame of {file.filehandle.path} lacks a channel, and is left out.",
            stacklevel=2,
        )
    kept = [(axis, n) for axis, n in (*lengths, ("C", int(channels))) if n > 1]
    return "".join(axis for axis, _ in kept) + page.axes, (*(n for _, n in kept), *page.shape)


def _scanimage(file: TiffFile, axes: str) -> Description:
    settings, page = _settings(file), file.pages.first
    plane = [
        Dimension.stated(axis, dots and 1e4 / dots, "um")
        for axis, dots in zip("XY", page.resolution, strict=True)
        if page.resolutionunit == 3  # centimetres
    ]
    rate = settings.get("scanVolumeRate" if axes.startswith("TZ") else "scanFrameRate")
    frames = Dimension.stated("T", rate and settings.get("logAverageFactor", 1) / rate, "s")
    depth = Dimension.stated(
        "Z", settings.get("actualStackZStepSize", settings.get("stackZStepSize")), "um"
    )
    return Description.of(axes, *plane, frames, *[depth] * ("Z" in axes))
