"""The pixel's size in the makers' own tags, for a TIFF whose common ones do not give it."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from tifffile import TiffFile

from ...image.description import Description, Dimension

Steps = dict[str, tuple[object, str]]  # a step and its unit, by axis
_TESCAN = 50431


def _plane(x: object, y: object, unit: str) -> Steps:
    return {"X": (x, unit), "Y": (y, unit)}


def _fei(file: TiffFile) -> Steps:
    notes = file.fei_metadata
    scan = notes.get("Scan") or notes["EScan"]
    return _plane(scan["PixelWidth"], scan["PixelHeight"], "m")


def _zeiss(file: TiffFile) -> Steps:
    notes = file.sem_metadata
    if len(stated := notes.get("ap_image_pixel_size", ())) == 3:
        return _plane(stated[1], stated[1], stated[2])
    step = notes[""][3] * 1024 / file.pages.first.imagewidth  # it is given at that width
    return _plane(step, step, "m")


def _tescan(file: TiffFile) -> Steps:
    found = dict(
        re.findall(rb"PixelSize([XY])=([0-9.eE+-]+)", file.pages.first.tags[_TESCAN].value)
    )
    return _plane(float(found[b"X"]), float(found[b"Y"]), "m")


def _olympus(file: TiffFile) -> Steps:
    return _plane(file.sis_metadata["pixelsizex"], file.sis_metadata["pixelsizey"], "m")


def _tvips(file: TiffFile) -> Steps:
    return _plane(file.tvips_metadata["PixelSizeX"], file.tvips_metadata["PixelSizeY"], "nm")


def _fluoview(file: TiffFile) -> Steps:
    """Each dimension is its name, length, origin, step and unit."""
    return {
        each[0][:1].upper(): (each[3], each[4]) for each in file.fluoview_metadata["Dimensions"]
    }


def _metaseries(file: TiffFile) -> Steps:
    notes = file.metaseries_metadata["PlaneInfo"]
    x, y, unit = (notes[f"spatial-calibration-{key}"] for key in ("x", "y", "units"))
    return _plane(x, y, unit) if notes.get("spatial-calibration-state", True) else {}


def _micromanager(file: TiffFile) -> Steps:
    notes = file.pages.first.tags["MicroManagerMetadata"].value
    return _plane(notes["PixelSizeUm"], notes["PixelSizeUm"], "um")


def _ventana(file: TiffFile) -> Steps:
    (step, *_) = re.findall(rb'ScanRes="([0-9.]+)"', file.pages.first.tags["XMP"].value)
    return _plane(float(step), float(step), "um")


_MAKERS: tuple[Callable[[TiffFile], Steps], ...] = (
    _fei, _zeiss, _tescan, _olympus, _tvips, _fluoview, _metaseries, _micromanager, _ventana,
)  # fmt: skip


def with_pixel_size(about: Description, file: TiffFile) -> Description:
    """The maker's steps go before a plain TIFF's resolution, which is often that of a print.

    ImageJ and OME may have been calibrated or resized since, so their own units stand.
    """
    if about["X"].unit and (file.is_imagej or file.is_ome):
        return about
    steps: Steps = {}
    for maker in _MAKERS:
        with suppress(LookupError, TypeError, ValueError, AttributeError):  # it is another's file
            steps = steps or maker(file)

    def measured(old: Dimension) -> Dimension:
        new = Dimension.stated(old.axis, *steps.get(old.axis, (0, "")), home=old.home)
        return (new.in_unit("nanometer") if new.unit == "meter" else new) if new.unit else old

    return replace(about, dimensions=tuple(map(measured, about.dimensions)))
