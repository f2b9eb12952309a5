"""NIfTI. Its arrays run X, Y, Z, T, with X fastest on disk."""

import gzip
import json
import math
import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
from nibabel import Nifti1Header
from numpy.lib.recfunctions import structured_to_unstructured

from ..cancel import raise_if_cancelled
from ..image.arrays import Array, Lazy
from ..image.description import Description, Dimension, placed
from ..image.meaning import Packing, Stain, Values, turn_in
from ..image.native import Native
from ..image.source import Source
from ..image.units import METRES
from .formats import suffix_of
from .modality import modality_of
from .privacy import NIFTI_JSON_EXTENSIONS, left_out, safe_notes, safe_text
from .scenes import Scene
from .sidecars import notes_beside
from .stores import Opened, Raw, check_fits_memory, loaded, slice_chunks
from .targets import Arrangement, RawTarget, Wanted, is_whole

_ORDER = "XYZTC"
_LARGEST_SIDE = 32767  # of NIfTI-1
_TEXTS = ("descrip", "aux_file", "db_name", "data_type", "intent_name")  # of the header
_LENGTHS = {"meter": "meter", "millimeter": "mm", "micrometer": "micron"}
_TIMES = {"second": "sec", "millisecond": "msec", "microsecond": "usec"}


def scenes(path: Path) -> list[Scene]:
    return [Scene("", partial(_read, path))]


def _unpacked(path: Path) -> Array:
    image = nibabel.load(path)
    if path.suffix.lower() != ".gz":
        return np.asarray(image.dataobj)
    with gzip.open(path) as file:
        pixels = np.asarray(type(image).from_stream(file).dataobj)
        while file.read(2**20):  # gzip compares its checksum only at the end
            raise_if_cancelled()
    return pixels


def _read(path: Path) -> Source:
    image = nibabel.load(path, mmap=False)
    proxy, axes = image.dataobj, (_ORDER + "QQ")[: image.ndim]
    stored, scaled = proxy.dtype.newbyteorder("="), (proxy.slope, proxy.inter) != (1, 0)
    dtype = np.promote_types(stored, np.float32) if scaled else stored
    reader = proxy.__getitem__
    if path.suffix.lower() == ".gz":
        check_fits_memory(image.shape, dtype, "Unpack it to .nii first.")
        reader = Opened(partial(_unpacked, path))
    else:
        Raw(path, proxy.offset, image.shape, proxy.dtype).store(axes)  # checks its length
    store = Lazy(image.shape, dtype, reader, slice_chunks(image.shape, axes), path=path)
    if dtype.names:
        store, axes = loaded(path, structured_to_unstructured(_unpacked(path))), axes + "S"
    about = _described(image.header, axes)
    packing = Packing(stored, proxy.slope, proxy.inter) if scaled and stored.kind in "iu" else None
    notes = notes_beside(path)
    is_magnitude = not any(f"_part-{part}" in path.name for part in ("phase", "real", "imag"))
    values = Values(
        packing=packing,
        modality=modality_of(notes) * is_magnitude,
        turn=turn_in(notes.get("Units")),
    )
    return Source(store, replace(about, values=values, native=_carried(image.header)))


def _carried(original: Nifti1Header) -> Native:
    header, texts, lost = original.copy(), [], list[str]()
    for name in (each for each in _TEXTS if each in header):
        text = header[name].item().partition(b"\0")[0].decode("latin-1").strip()
        is_standard = name == "intent_name" and text.startswith("mrs_v")  # NIfTI-MRS's version
        header[name] = (kept := text if is_standard else safe_text(text)).encode("latin-1")
        texts += [name] * (kept != text)
    header.extensions.clear()
    for each in original.extensions:
        notes = None
        with suppress(ValueError, TypeError):
            if each.get_code() in NIFTI_JSON_EXTENSIONS:
                notes, others = safe_notes({**json.loads(each.content)})
        if notes is None:
            lost.append(f"its header's extension {each.get_code()}")
        else:
            lost += left_out("some keys of its header's extension", others)
            header.extensions.append(type(each)(each.get_code(), json.dumps(notes).encode()))
    return Native(header, (*left_out("its header's free text", texts), *lost))


def _described(header: Nifti1Header, axes: str) -> Description:
    (length, time), steps = header.get_xyzt_units(), header["pixdim"][1:5].tolist()
    if header["sform_code"] or header["qform_code"]:
        space = placed(header.get_best_affine(), steps[:3], length)
    else:
        space = [
            Dimension.stated(axis, step, length, header[f"qoffset_{axis.lower()}"])
            for axis, step in zip("XYZ", steps, strict=False)
        ]
        if not space[0].unit and steps[:3] == [1, 1, 1]:
            space = [replace(each, step=None) for each in space]
    frames = Dimension.stated("T", steps[3] * (time != "unknown" or steps[3] != 1), time)
    if "T" not in axes:  # many writers leave a 1 there
        frames = Dimension("T")
    low, high = float(header["cal_min"]), float(header["cal_max"])
    stains = (Stain(window=(low, high)),) * (high > low)
    return Description.of(axes, *space, frames, stains=stains)


def create(path: Path, wanted: Wanted) -> RawTarget:
    source, packing = wanted.like, wanted.packing
    own = source.about.native.header
    homes = [each.home for each in source.about.dimensions]
    if isinstance(own, nibabel.Nifti1Header) and is_whole(source, own.get_data_shape()):
        # Whatever the user calls its axes, the file keeps its layout.
        dims = tuple(homes.index(n) for n in range(len(homes)))
        arrangement = Arrangement((_ORDER + "QQ")[: len(dims)], dims)
        header = own.as_byteswapped("=")
        header.extensions[:] = own.extensions
        if not source.about.stains:  # as for a phase, which the magnitude's window would hide
            header["cal_min"] = header["cal_max"] = 0
    else:
        spare = "TZC" if source.about["Z"].heading else "ZTC"
        arrangement = Arrangement.of(source.axes, _ORDER, spare, "NIfTI", padded=True)
        large = max(source.shape) > _LARGEST_SIDE
        header, own = nibabel.Nifti2Header() if large else nibabel.Nifti1Header(), None
        header.set_data_shape(arrangement.pick(source.shape, 1))
    about, shape = arrangement.described(source), arrangement.pick(source.shape, 1)
    before = own and _described(own, arrangement.axes)
    if not before or not all(about[axis].is_like(before[axis]) for axis in "XYZ"):
        _set_space(header, about)
    if about["T"].step and "T" in arrangement.axes:
        frames = about["T"] if about["T"].unit in _TIMES else about["T"].in_unit("second")
        header["pixdim"][4] = frames.step
        header.set_xyzt_units(header.get_xyzt_units()[0], _TIMES.get(frames.unit, "unknown"))
    dtype = np.promote_types(wanted.dtype, np.float32) if wanted.dtype.kind == "f" else wanted.dtype
    dtype = packing.dtype if packing else dtype
    header.set_data_dtype(dtype)
    header.set_slope_inter(*((packing.slope, packing.intercept) if packing else (1, 0)))
    header.set_data_offset(0)  # nibabel then places the data after the extensions
    with path.open("wb") as file:
        header.write_to(file)
        file.truncate(header.get_data_offset() + math.prod(shape) * dtype.itemsize)
    afterwards = _pack if suffix_of(path) == ".nii.gz" else None
    offset = header.get_data_offset()
    return RawTarget(path, offset, shape[::-1], dtype, arrangement.reversed(), packing, afterwards)


def _set_space(header: Nifti1Header, about: Description) -> None:
    unit = about["X"].unit
    if unit and unit not in _LENGTHS:
        unit = "millimeter" if METRES[unit] > 1e-3 else "micrometer"
    about = replace(about, dimensions=tuple(about[axis].in_unit(unit) for axis in "XYZ"), spare=())
    # NIfTI cannot leave one step unknown, so it says what the filter assumed.
    steps = [each.step or about["X"].step or 1.0 for each in about.dimensions]
    affine = about.affine
    if affine is None:  # code 0 says that left and right are unknown
        affine = nibabel.affines.from_matvec(np.diag(steps), [d.origin for d in about.dimensions])
        header.set_qform(affine, 0)
        header.set_sform(affine, 0)
    else:
        columns = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
        is_square = np.allclose(columns.T @ columns, np.eye(3), atol=1e-3)  # a qform has no shear
        header.set_qform(affine, (int(header["qform_code"]) or 1) * is_square)
        header.set_sform(affine, int(header["sform_code"]) or 1)
    header["pixdim"][1:4] = steps
    header.set_xyzt_units(_LENGTHS.get(unit, "unknown"), header.get_xyzt_units()[1])


def _pack(raw: RawTarget) -> None:
    packed = raw.path.with_name("packed")
    with (
        raw.path.open("rb") as plain,
        packed.open("wb") as file,
        gzip.GzipFile("", "wb", 1, file) as out,
    ):
        while piece := plain.read(2**22):
            raise_if_cancelled()
            out.write(piece)
    os.replace(packed, raw.path)
