"""Windows of a TIFF series, from the strips and tiles that they touch. No file stays open."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from tifffile import TiffFile, TiffPage, TiffPageSeries

from ...cancel import raise_if_cancelled
from ...image.arrays import Array, DType, Lazy
from ...image.windows import Window, cells, overlap, relative, size_of
from ..stores import Opened, Raw, check_fits_memory, loaded

_STREAMS = (1, 5, 8, 32773, 32946, 34925, 50000)  # compressions of plain bytes


def store_of(
    opener: Callable[[], TiffFile],
    index: int,
    series: TiffPageSeries,
    shape: tuple[int, ...],
    axes: str,
) -> Lazy:
    key = series.keyframe
    path = Path(key.parent.filehandle.path)
    if series.dataoffset is not None and series.transform is None:
        dtype = np.dtype(series.dtype).newbyteorder(key.parent.byteorder)
        return Raw(path, series.dataoffset, shape, dtype).store(axes)
    pages = _Pages.of(series, shape)
    if pages is None:
        check_fits_memory(shape, series.dtype, "Save it as an ordinary stack first.")
        return loaded(path, series.asarray().reshape(shape))
    reader = Opened(partial(_reopened, opener, index, shape), pages)
    return Lazy(shape, np.dtype(series.dtype), reader, pages.chunks, is_packed=True, path=path)


def _reopened(
    opener: Callable[[], TiffFile], index: int, shape: tuple[int, ...]
) -> "_Pages | None":
    with opener() as file:
        return _Pages.of(file.series[index], shape)


@dataclass(frozen=True)
class _Page:
    path: str
    offsets: tuple[int, ...]
    counts: tuple[int, ...]
    decode: Callable[..., tuple[Array, ...]]
    key: TiffPage  # the page that says how it is coded

    @classmethod
    def of(cls, page: TiffPage) -> "_Page":
        handle, offsets, counts = page.parent.filehandle, page.dataoffsets, page.databytecounts
        if max(map(sum, zip(offsets, counts, strict=True))) > handle.size:
            raise ValueError("it is truncated: a page ends past the end of the file")
        tables = {"jpegtables": page.jpegtables, "jpegheader": page.keyframe.jpegheader}
        return cls(
            handle.path, offsets, counts, partial(page.keyframe.decode, **tables), page.keyframe
        )

    def segment(self, data: bytes, number: int) -> Array:
        """A strip or a tile. Newer tifffiles pad one that is cut short, and only log it."""
        pixels, key = self.decode(data, number)[0], self.key
        end = pixels.reshape(-1, pixels.shape[-1])[-2:, -1]
        may_be_padded = key.predictor > 2 or end[-1] in (key.nodata, end[0] * (key.predictor == 2))
        if may_be_padded and key.compression in _STREAMS and key.fillorder == 1:
            size = pixels.size * np.min(key.bitspersample) // 8
            if len(tifffile.TIFF.DECOMPRESSORS[key.compression](data)) < size:
                raise ValueError("it is damaged: one of its strips or tiles is cut short")
        return pixels


@dataclass(frozen=True)
class _Pages:
    """Every page has five dimensions: planes of colour, depth, rows, columns and samples."""

    pages: list[_Page]
    grid: tuple[int, ...]  # of the pages
    page: tuple[int, ...]
    segment: tuple[int, ...]
    dims: tuple[int | None, ...]  # for each dimension of the array, its place in grid + page
    dtype: DType

    @classmethod
    def of(cls, series: TiffPageSeries, shape: tuple[int, ...]) -> "_Pages | None":
        """None if the series is not simply a grid of whole pages."""
        key = series.keyframe
        long, own = [n for n in shape if n > 1], [n for n in key.shaped if n > 1]
        grid = tuple(long[: len(long) - len(own)])
        pages = list(map(_Page.of, itertools.islice(series, math.prod(grid))))
        if [*grid, *own] != long or len(pages) < math.prod(grid) or series.transform:
            return None
        box = (1, key.rowsperstrip or key.imagelength, key.imagewidth)
        if key.is_tiled:
            box = (key.tiledepth, key.tilelength, key.tilewidth)
        places = iter(dim for dim, n in enumerate((*grid, *key.shaped)) if n > 1)
        dims = tuple(next(places) if n > 1 else None for n in shape)
        return cls(pages, grid, key.shaped, (1, *box, key.shaped[-1]), dims, np.dtype(series.dtype))

    @property
    def chunks(self) -> tuple[int, ...]:
        sides = (*[1] * len(self.grid), *map(min, self.segment, self.page))
        return tuple(1 if dim is None else sides[dim] for dim in self.dims)

    def __getitem__(self, window: Window) -> Array:
        spans = dict(zip(self.dims, window, strict=True))
        full = tuple(spans.get(dim, slice(0, 1)) for dim in range(len(self.grid) + 5))
        out, lead = np.zeros(size_of(full), self.dtype), full[: len(self.grid)]
        for place in np.ndindex(*size_of(lead)):
            raise_if_cancelled()
            index = [span.start + n for span, n in zip(lead, place, strict=True)]
            page = self.pages[np.ravel_multi_index(index, self.grid) if index else 0]
            self._fill(out[place], page, full[-5:])
        return out.reshape(size_of(window))

    def _fill(self, out: Array, page: _Page, box: Window) -> None:
        counts = [-(-n // side) for n, side in zip(self.page, self.segment, strict=True)]
        with open(page.path, "rb") as file:
            for own in cells(box, self.segment):
                place = [span.start // side for span, side in zip(own, self.segment, strict=True)]
                number = int(np.ravel_multi_index(place, counts))
                if not (page.offsets[number] and page.counts[number]):
                    continue  # a tile that was never written
                file.seek(page.offsets[number])
                pixels = page.segment(file.read(page.counts[number]), number)[np.newaxis]
                common = overlap(own, box)
                out[relative(common, box)] = pixels[relative(common, own)]
