"""Which suffix means which format."""

import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from urllib.parse import urlsplit
from urllib.request import url2pathname


@dataclass(frozen=True)
class Format:
    """A kind of file. Its modules are named, so that each library loads only when it is needed."""

    title: str
    reader: str  # the module whose `scenes` opens it
    suffixes: tuple[str, ...]  # a longer one comes before any that it ends with
    writer: str = ""  # the module whose `create` starts one
    written: int = 0  # how many of the suffixes can be written
    keeps: tuple[str, ...] = ()  # of "labels", "gradients", "inversion", "complex" and "phase"

    def reading(self) -> ModuleType:
        return import_module(f".{self.reader}", __package__)

    def writing(self) -> ModuleType:
        return import_module(f".{self.writer}", __package__)


_OF_TIFF = ("inversion", "phase")
OME_TIFF = Format("OME-TIFF", "tiff", (".ome.tif", ".ome.tiff"), "tiff.ome", 2, _OF_TIFF)
TIFF = Format(
    "TIFF", "tiff", (".tif", ".tiff", ".btf", ".lsm", ".stk", ".svs"), "tiff.writing", 2, _OF_TIFF
)
ZARR = Format(
    "OME-Zarr", "ome_zarr", (".ome.zarr", ".zarr"), "ome_zarr.writing", 2, ("labels", *_OF_TIFF)
)
NIFTI = Format("NIfTI", "nifti", (".nii.gz", ".nii"), "nifti", 2, ("gradients", "complex", "phase"))
MRC = Format(
    "MRC",
    "mrc",
    (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".map.gz", ".mrc.gz"),
    "mrc",
    3,
    ("phase",),
)
PNG = Format("PNG", "pictures", (".png", ".apng", ".jpg", ".jpeg"), "pictures", 1)
DICOM = Format(
    "DICOM", "dicom", (".dcm", ".dicom", ".ima"), "dicom.writing", 1, ("gradients", "inversion")
)
NPY = Format("NumPy", "npy", (".npy",))
HDF5 = Format("HDF5", "hdf5", (".h5", ".hdf5", ".hdf"))
IMARIS = Format("Imaris", "imaris", (".ims",))
FORMATS = (
    *(OME_TIFF, TIFF, ZARR, NIFTI, MRC, PNG, DICOM, NPY, HDF5, IMARIS),
    Format("CZI", "czi", (".czi",)),
    Format("ND2 or LIF", "vendor", (".nd2", ".lif")),
    Format("DM or EMD", "electron", (".dm3", ".dm4", ".emd")),
)
SUFFIXES = {suffix: each for each in FORMATS for suffix in each.suffixes}
WRITABLE = tuple(suffix for each in FORMATS for suffix in each.suffixes[: each.written])


def suffix_of(path: Path) -> str:
    """The known suffix that the name ends with, in lower case, or ""."""
    return next(filter(path.name.lower().endswith, SUFFIXES), "")


def stem_of(path: Path) -> str:
    name = path.absolute().name
    return name[: len(name) - len(suffix_of(path))]


def format_of(path: Path) -> Format | None:
    return SUFFIXES.get(suffix_of(path))


def is_zarr(path: Path) -> bool:
    return any((path / mark).exists() for mark in ("zarr.json", ".zgroup", ".zarray"))


def format_of_file(path: Path) -> Format | None:
    """By its suffix, or by its content if that says nothing."""
    if known := format_of(path):
        return known
    with path.open("rb") as file:
        start = file.read(132)
    if start[128:] == b"DICM":
        return DICOM
    if start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return TIFF
    if start.startswith(b"\x89HDF\r\n"):
        return HDF5
    # With no preamble, DICOM begins with one of the first tags of group 8.
    return DICOM if re.match(rb"\x08\0[\0\x01\x05\x08\x12\x16]\0", start) else None


def is_clutter(path: Path) -> bool:
    """What file managers leave in a folder."""
    name = path.name.lower()
    is_hidden = name.startswith(".") and name not in (".zarray", ".zattrs", ".zgroup")
    return is_hidden or name in ("thumbs.db", "desktop.ini")


def is_url(place: object) -> bool:
    """Whether it is an address elsewhere. A `file:` URL or a Windows drive is not."""
    return isinstance(place, str) and "://" in place and local_path(place) is None


def local_path(place: str | Path) -> Path | None:
    """The file or folder that a path or a `file:` URL names."""
    if isinstance(place, str):
        if re.match(r"(file|local):/", place, re.IGNORECASE):
            url = urlsplit(place, allow_fragments=False)
            host = "" if url.netloc == "localhost" else url.netloc
            return Path(url2pathname(host + url.path))
        if re.match(r"[a-z][a-z0-9+.:-]+://", place, re.IGNORECASE):
            return None
    return Path(place)


def check_local(output: Path) -> None:
    """As a path, a URL keeps its scheme for a first part."""
    if len(output.parts) > 1 and re.fullmatch(r"[a-zA-Z][a-zA-Z0-9+.:-]+:", output.parts[0]):
        raise ValueError(
            f"Cannot write to a URL ({output.parts[0]}//...). Give a path, and copy the result."
        )
