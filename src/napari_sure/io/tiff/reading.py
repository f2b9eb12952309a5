"""The images in a TIFF file, whoever wrote it."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
import tifffile
from tifffile import TiffFile, TiffPage, TiffPageSeries

from ...image.arrays import Array, Lazy
from ...image.description import Description
from ...image.meaning import Stain
from ...image.names import axes_from_names
from ...image.source import Source
from ...image.windows import Window
from ..scenes import Scene
from . import imagej, makers, ome
from .completeness import layout_of
from .header import TiffHeader
from .pages import store_of
from .pixel_sizes import with_pixel_size

_ORIENTATION, _ICC_PROFILE = 274, 34675
_JUMPY = 16  # the mean step between neighbours in a table of unrelated colours is far above this


def _open(path: Path) -> TiffFile:
    with tifffile.TiffFile(path) as file:
        options = ome.way_in(path, file.ome_metadata) if file.is_ome else {}
        if file.is_shaped and len(file.series) > 1:
            unnamed = all(set(each.axes) <= set("QYXS") for each in file.series)
            if unnamed and len({each.shape for each in file.series}) == 1:
                options = {"is_shaped": False}  # a stack that was written a part at a time
    return tifffile.TiffFile(options.pop("path", path), **options)


def scenes(path: Path) -> list[Scene]:
    """They share one parse of the file, which for many positions is most of the cost."""
    with _open(path) as file:
        file.filehandle.set_lock(True)
        files = {
            Path(file.filehandle.path),
            *filter(Path.is_file, ome.members(file) if file.is_ome else ()),
        }
        members = tuple(sorted(each for each in files if not each.samefile(path)))
        return [
            Scene(series.name or "", partial(_read, path, file, n, members))
            for n, series in enumerate(file.series)
            if n == 0 or not (series.keyframe.is_reduced or _is_picture(file, series))
        ]


def _is_picture(file: TiffFile, series: TiffPageSeries) -> bool:
    """Whether it is a slide scanner's photograph of the glass, and no image of the specimen."""
    return bool(file.is_svs or file.is_qpi) and series.name in ("Thumbnail", "Label", "Macro")


def _pictures(file: TiffFile) -> list[TiffPageSeries]:
    series = file.series if file.is_svs or file.is_qpi else ()
    return [each for each in series if _is_picture(file, each) and each.name != "Thumbnail"]


def _read(path: Path, file: TiffFile, index: int, members: tuple[Path, ...]) -> Source:
    with file.filehandle.lock, file:
        file.filehandle.open()
        series, page = file.series[index], file.series[index].keyframe
        is_scanimage = series.kind == "scanimage"
        letters, shape = (
            makers.scanimage_layout(file, series) if is_scanimage else layout_of(file, index)
        )
        if "S" in letters and (file.is_lsm or not _is_colour(page)):
            letters = letters.replace("S", "Q" if "C" in letters else "C")
        axes = axes_from_names(letters, shape)
        store = store_of(partial(_open, path), index, series, shape, axes)
        if series.kind == "ome":
            about = ome.described(file.ome_metadata, series, index, axes)
        else:
            about = makers.described(file, axes) or imagej.described(file, index, axes, shape)
        about = with_pixel_size(about, file)
        tags = {"orientation": _ORIENTATION, "icc_profile": _ICC_PROFILE}
        found = {name: page.tags.valueof(code) for name, code in tags.items()}
        pictures = (f"its {each.name.lower()} picture" for each in _pictures(file))
        about = about.with_native(
            header=replace(TiffHeader.of(about), axes=letters, **found),
            is_tiled=page.is_tiled,
            left_out=(*about.native.left_out, *pictures),
        )
        inverted = page.photometric == tifffile.PHOTOMETRIC.MINISWHITE
        about = replace(about, values=replace(about.values, inverted=inverted))
        source = imagej.calibrated(_with_palette(Source(store, about), file, page))
        return replace(source, members=members)


def _is_colour(page: TiffPage) -> bool:
    """Whether its samples are red, green, blue and perhaps alpha. Others are channels."""
    kinds = tifffile.PHOTOMETRIC
    if page.photometric in (kinds.SEPARATED, kinds.CIELAB, kinds.ICCLAB, kinds.ITULAB):
        warnings.warn(
            f"{page.parent.filehandle.path} holds CMYK or Lab colour, whose parts are read and "
            "written as plain channels. To keep it a picture, convert it to RGB first.",
            stacklevel=2,
        )
    is_rgb = page.photometric in (kinds.RGB, kinds.YCBCR)
    has_alpha = tuple(page.extrasamples) != (tifffile.EXTRASAMPLE.UNSPECIFIED,)
    return is_rgb and (page.samplesperpixel == 3 or (page.samplesperpixel == 4 and has_alpha))


def _with_palette(source: Source, file: TiffFile, page: TiffPage) -> Source:
    """A picture's palette is its colours. On measured values, it only says how to show them."""
    if page.colormap is None or page.samplesperpixel > 1:
        return source
    table = np.asarray(page.colormap)
    narrow = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
    shown = narrow[:, np.linspace(0, table.shape[1] - 1, 256).round().astype(int)]
    is_ramp = np.abs(np.linspace(shown[:, 0], shown[:, -1], 256).T - shown).max() <= 2
    is_measured = (
        file.is_imagej or file.is_lsm or file.is_ome or file.is_stk or page.bitspersample > 8
    )
    if not (is_measured or is_ramp) and page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        is_narrow = not (table % 257).any() or not (table % 256).any() or table.max() < 256
        return _coloured(source, (narrow if is_narrow else table).T)
    if np.abs(np.diff(shown.astype(int))).mean() > _JUMPY:
        warnings.warn(
            f"{file.filehandle.path} seems to hold labels or indexed colours, which cannot be "
            "averaged. If it is a picture, convert it to RGB first.",
            stacklevel=2,
        )
    (stain,) = source.about.stains_for(1)
    if source.length("C") > 1 or stain.table or not shown.any():
        return source
    stains = (Stain.shown_by(shown, name=stain.name, window=stain.window),)
    return replace(source, about=replace(source.about, stains=stains))


def _coloured(source: Source, table: Array) -> Source:
    table = table[:, 0] if (table == table[:, :1]).all() else table
    indices, colour = cast(Lazy, source.store), table.shape[1:]
    reader = partial(_looked_up, indices, table)
    shape, chunks = indices.shape + colour, indices.chunks + colour
    store = Lazy(shape, table.dtype, reader, chunks, path=indices.path)
    known = (d for d in source.about.dimensions if d.axis != "Q")
    return Source(store, Description.of(source.axes + "S" * len(colour), *known))


def _looked_up(indices: Lazy, table: Array, window: Window) -> Array:
    colours = table[(slice(None), *window[indices.ndim :])]
    return colours[indices[window[: indices.ndim]].astype(np.intp)]
