"""Which suffix means which format."""

from pathlib import Path

# By the module that handles them. Longer suffixes come before those that they end with.
READERS = {
    "tiff": (".ome.tiff", ".ome.tif", ".tiff", ".tif", ".btf", ".lsm", ".stk"),
    "ome_zarr": (".ome.zarr", ".zarr"),
    "nifti": (".nii.gz", ".nii"),
    "mrc": (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".map.gz", ".mrc.gz"),
    "dicom": (".dcm", ".dicom", ".ima"),
    "pictures": (".png", ".jpg", ".jpeg"),
    "npy": (".npy",),
    "hdf5": (".h5", ".hdf5", ".hdf"),
    "imaris": (".ims",),
    "czi": (".czi",),
    "vendor": (".nd2", ".lif"),
}
WRITERS = {
    "tiff.writing": (".tif", ".tiff"),
    "tiff.ome": (".ome.tif", ".ome.tiff"),
    "ome_zarr.writing": (".ome.zarr", ".zarr"),
    "nifti": (".nii", ".nii.gz"),
    "mrc": (".mrc", ".mrcs", ".map"),
    "pictures": (".png",),
}
WRITABLE = tuple(suffix for suffixes in WRITERS.values() for suffix in suffixes)


def suffix_of(path: Path) -> str:
    """The known suffix that the name ends with, in lower case, or ""."""
    known = (suffix for suffixes in READERS.values() for suffix in suffixes)
    return next((suffix for suffix in known if path.name.lower().endswith(suffix)), "")


def stem_of(path: Path) -> str:
    name = path.absolute().name
    return name[: len(name) - len(suffix_of(path))]


def format_of(path: Path) -> str | None:
    return next((name for name, suffixes in READERS.items() if suffix_of(path) in suffixes), None)


def is_zarr(path: Path) -> bool:
    return any((path / mark).exists() for mark in ("zarr.json", ".zgroup", ".zarray"))


def is_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def is_url(place: object) -> bool:
    return isinstance(place, str) and "://" in place
