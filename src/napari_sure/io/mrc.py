"""MRC volumes and image stacks, as MRC2014 defines them and as IMOD, RELION and EMDB write them."""

import gzip
import math
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import mrcfile
import numpy as np

from ..cancel import raise_if_cancelled
from ..image.arrays import Array, DType, Lazy
from ..image.description import Description, Dimension
from ..image.native import Native
from ..image.source import Source
from ..image.windows import Window
from .formats import suffix_of
from .privacy import safe_text
from .scenes import Scene
from .stores import Opened, Raw, check_fits_memory, slice_chunks
from .targets import Arrangement, RawTarget, Wanted

_IMOD_STAMP, _SIGNED_BYTES, _ORIGIN_AS_MRC = 1146047817, 1, 4
_NIBBLES, _RGB = 101, 16  # IMOD's own modes
_STACKS, _VOLUMES = (".mrcs", ".st", ".ali"), (".rec", ".map", ".map.gz")
_PIECE = 2**22
_Record = np.recarray[Any, Any]  # a header, by the names of its fields


class MrcHeader(NamedTuple):
    main: _Record
    extended: bytes


def scenes(path: Path) -> list[Scene]:
    return [Scene("", partial(_read, path))]


def _read(path: Path) -> Source:
    # Older programs leave out the file's signature, so the header must prove itself by its sense.
    with warnings.catch_warnings(action="ignore"), mrcfile.open(path, "r", True, True) as file:
        header = file.header.copy()
        extended = b"" if file.extended_header is None else file.extended_header.tobytes()
    if min(header.nx, header.ny, header.nz) < 1 or len(extended) != header.nsymbt:
        raise ValueError("its header is not that of an MRC file")
    shape, suffix = mrcfile.utils.data_shape_from_header(header), suffix_of(path)
    is_stack = suffix in _STACKS or (header.ispg == 0 and suffix not in _VOLUMES)
    axes = "QYX" if is_stack and len(shape) == 3 else "QZYX"[-len(shape) :]
    offset = header.nbytes + len(extended)
    if suffix.endswith(".gz"):
        dtype = _dtype(header)
        check_fits_memory(shape, dtype, "Unpack it first.")
        unpacked = Opened(partial(_unpacked, path, offset, shape, dtype))
        store = Lazy(shape, dtype.newbyteorder("="), unpacked, slice_chunks(shape, axes), path=path)
    elif header.mode == _NIBBLES:
        pairs = Raw(path, offset, (*shape[:-1], -(-shape[-1] // 2)), np.dtype(np.uint8)).store(axes)
        store = replace(
            pairs, shape=shape, chunks=slice_chunks(shape, axes), read=partial(_nibbles, pairs)
        )
    elif header.mode == _RGB:
        store = Raw(path, offset, (*shape, 3), np.dtype(np.uint8)).store(axes := axes + "S")
    else:
        store = Raw(path, offset, shape, _dtype(header)).store(axes)
    return Source(store, Description.of(axes, *_space(header), native=_carried(header, extended)))


def _carried(header: _Record, extended: bytes) -> Native:
    texts = [each.decode("latin-1").strip(" \0") for each in header.label]
    kept = list(filter(None, map(safe_text, texts)))
    header.label, header.nlabl = (
        [each.encode("latin-1") for each in (kept + [""] * 10)[:10]],
        len(kept),
    )
    lost = ("its header's free text",) * (kept != list(filter(None, texts)))
    return Native(MrcHeader(header, extended), lost)


def _imod_flags(header: _Record) -> int | None:
    stamp, flags = np.frombuffer(header.tobytes(), header.dtype["mode"], 2, 152)
    return int(flags) if stamp == _IMOD_STAMP else None


def _dtype(header: _Record) -> DType:
    if header.mode == 0:  # the standard came later than unsigned bytes
        flags = _imod_flags(header)
        if header.dmax > 127 and header.dmin >= 0 if flags is None else not flags & _SIGNED_BYTES:
            return np.dtype(np.uint8)
    return np.dtype(mrcfile.utils.data_dtype_from_header(header))


def _unpacked(path: Path, offset: int, shape: tuple[int, ...], dtype: DType) -> Array:
    with gzip.open(path) as file:
        return np.frombuffer(file.read(), dtype, math.prod(shape), offset).reshape(shape)


def _nibbles(pairs: Lazy, window: Window) -> Array:
    both = pairs[window[:-1]]
    return np.stack([both & 15, both >> 4], -1).reshape(*both.shape[:-1], -1)[..., window[-1]]


def _crystal_axes(header: _Record) -> list[str]:
    """The cell goes by the crystal's axes, and the header says which one a row runs along."""
    order = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    return ["xyz"[n] for n in (order if sorted(order) == [0, 1, 2] else range(3))]


def _origin_sign(header: _Record) -> int:
    flags = _imod_flags(header)
    return 1 if flags is None or flags & _ORIGIN_AS_MRC else -1


def _space(header: _Record) -> list[Dimension]:
    space = []
    for axis, name in zip("XYZ", _crystal_axes(header), strict=True):
        step = float(header.cella[name]) / (int(header[f"m{name}"]) or math.inf)
        origin = _origin_sign(header) * float(header.origin[name])
        if not any(header.origin.item()):
            origin = step * int(header[f"n{axis.lower()}start"])
        space.append(Dimension.stated(axis, step, "angstrom", origin))
    return space


def create(path: Path, wanted: Wanted) -> RawTarget:
    source, dtype = wanted.like, wanted.dtype
    arrangement = Arrangement.of(source.axes, "TZYX", "TZ", "MRC")
    if dtype.name not in ("int8", "int16", "uint16"):
        dtype = np.dtype(np.uint16 if dtype == np.uint8 else np.float32)
    shape = arrangement.pick(source.shape, 1)
    own, extended = (
        native if isinstance(native := source.about.native.header, MrcHeader) else (None, b"")
    )
    if own is not None and mrcfile.utils.data_shape_from_header(own) == shape:
        header = own.copy()
    else:
        header, extended = _new_header(path, shape), b""
    if len(shape) == 3:
        is_volume = "Z" in source.axes and suffix_of(path) != ".mrcs"
        header.ispg = (int(header.ispg) or 1) if is_volume else 0
        if not is_volume and (own is None or own.ispg):
            header.mz = 1
    about = arrangement.described(source)
    _set_space(header, [about[axis].in_unit("angstrom") for axis in "XYZ"])
    order = header.dtype["mode"].byteorder  # the extended header is only understood in its own
    header.mode, header.map = mrcfile.utils.mode_from_dtype(dtype), b"MAP "
    header.machst = mrcfile.utils.machine_stamp_from_byte_order(order)
    header.nversion = max(int(header.nversion), 20140)
    with path.open("wb") as file:
        file.write(header.tobytes() + extended)
        file.truncate(file.tell() + math.prod(shape) * dtype.itemsize)
    offset, finish = header.nbytes + len(extended), partial(_add_statistics, header)
    return RawTarget(path, offset, shape, dtype.newbyteorder(order), arrangement, None, finish)


def _new_header(path: Path, shape: tuple[int, ...]) -> _Record:
    with mrcfile.new_mmap(path, shape, overwrite=True) as file:
        return file.header.copy()


def _set_space(header: _Record, space: list[Dimension]) -> None:
    if all(map(Dimension.is_like, space, _space(header))):
        return
    for each, name in zip(space, _crystal_axes(header), strict=True):
        header[f"m{name}"] = max(int(header[f"m{name}"]), 1)
        header.cella[name] = (each.step or 0) * int(header[f"m{name}"])
    if not np.allclose([d.origin for d in space], [d.origin for d in _space(header)]):
        header.nxstart = header.nystart = header.nzstart = 0
        for each, name in zip(space, _crystal_axes(header), strict=True):
            header.origin[name] = _origin_sign(header) * each.origin


def _add_statistics(header: _Record, raw: RawTarget) -> None:
    """Viewers take their contrast from these."""
    pieces = []
    with raw.path.open("r+b") as file:
        file.seek(raw.offset)
        while data := file.read(_PIECE):
            raise_if_cancelled()
            values = np.frombuffer(data, raw.dtype).astype(float)
            if (values := values[np.isfinite(values)]).size:
                pieces.append(
                    (values.size, values.min(), values.max(), values.mean(), values.var())
                )
        if pieces:
            counts, lows, highs, means, variances = np.transpose(pieces)
            mean = np.average(means, weights=counts)
            header.dmin, header.dmax, header.dmean = lows.min(), highs.max(), mean
            header.rms = np.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))
        file.seek(0)
        file.write(header.tobytes())
