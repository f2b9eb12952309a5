"""Which suffix means which format."""

import re
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

# By the module that handles them. Longer suffixes come before those that they end with.
READERS = {
    "tiff": (".ome.tiff", ".ome.tif", ".tiff", ".tif", ".btf", ".lsm", ".stk", ".svs"),
    "ome_zarr": (".ome.zarr", ".zarr"),
    "nifti": (".nii.gz", ".nii"),
    "mrc": (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".map.gz", ".mrc.gz"),
    "dicom": (".dcm", ".dicom", ".ima"),
    "pictures": (".png", ".apng", ".jpg", ".jpeg"),
    "npy": (".npy",),
    "hdf5": (".h5", ".hdf5", ".hdf"),
    "imaris": (".ims",),
    "czi": (".czi",),
    "vendor": (".nd2", ".lif"),
    "electron": (".dm3", ".dm4", ".emd"),
}
WRITERS = {
    "tiff.writing": (".tif", ".tiff"),
    "tiff.ome": (".ome.tif", ".ome.tiff"),
    "ome_zarr.writing": (".ome.zarr", ".zarr"),
    "nifti": (".nii", ".nii.gz"),
    "mrc": (".mrc", ".mrcs", ".map"),
    "pictures": (".png",),
    "dicom.writing": (".dcm",),
}
WRITABLE = tuple(suffix for suffixes in WRITERS.values() for suffix in suffixes)


def suffix_of(path: Path) -> str:
    """The known suffix that the name ends with, in lower case, or ""."""
    known = (suffix for suffixes in READERS.values() for suffix in suffixes)
    return next(filter(path.name.lower().endswith, known), "")


def stem_of(path: Path) -> str:
    name = path.absolute().name
    return name[: len(name) - len(suffix_of(path))]


def format_of(path: Path) -> str | None:
    suffix = suffix_of(path)
    return next((name for name, suffixes in READERS.items() if suffix in suffixes), None)


def is_zarr(path: Path) -> bool:
    return any((path / mark).exists() for mark in ("zarr.json", ".zgroup", ".zarray"))


def format_by_content(path: Path) -> str | None:
    """For a file whose suffix says nothing."""
    with path.open("rb") as file:
        start = file.read(132)
    if start[128:] == b"DICM":
        return "dicom"
    if start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return "tiff"
    if start.startswith(b"\x89HDF\r\n"):
        return "hdf5"
    # With no preamble, DICOM begins with one of the first tags of group 8.
    return "dicom" if re.match(rb"\x08\0[\0\x01\x05\x08\x12\x16]\0", start) else None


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
