"""Which files an input lies in, so that no output replaces them."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from ..image.arrays import Lazy
from ..image.presence import files_behind, stored_arrays
from ..image.source import Source
from .formats import WRITABLE, check_local, local_path, suffix_of


def files_of(image: object) -> Iterator[Path]:
    """The files and folders that an image lies in, as far as that can be told."""
    if isinstance(image, Source) and image.path:
        yield image.path
    yield from pixel_files_of(image)


def pixel_files_of(image: object) -> Iterator[Path]:
    """Those that its pixels are read from: of a plate, only this field's folder."""
    if isinstance(image, Source):
        found = list(pixel_files_of(image.store))
        yield from found or filter(None, [image.path])
        yield from image.members
        return
    for array in stored_arrays(image):
        if isinstance(array, Lazy) and array.path:
            yield from filter(None, [local_path(str(array.path).rpartition("::")[2])])
        elif hasattr(array, "store_path"):  # zarr
            root = getattr(array.store, "root", None) or getattr(array.store, "path", None)
            if root and (folder := local_path(str(root))) and folder.exists():
                yield folder / array.path
        elif hasattr(array, "is_virtual"):  # HDF5
            yield from files_behind(array)
        elif name := getattr(getattr(array, "base", None), "filename", None):  # a memory map
            yield Path(name)


def check_name(path: Path, inputs: Iterable[Path] = ()) -> None:
    check_local(path)
    if suffix_of(path) not in WRITABLE:
        raise ValueError(f"Cannot write {path}: the name must end in one of {', '.join(WRITABLE)}.")
    check_apart(path, inputs)


def check_apart(path: Path, inputs: Iterable[Path]) -> None:
    if is_input(path, inputs):
        raise ValueError(f"Cannot write {path}: it is the input, or lies in or around it.")


def is_input(path: Path, inputs: Iterable[Path]) -> bool:
    """Whether writing `path` would touch one of the `inputs`."""
    ours = path.resolve()
    around = (ours, ours.with_name(ours.name + ".partial"))
    for each in inputs:
        theirs = each.resolve()
        same = path.exists() and each.exists() and path.samefile(each)
        if same or ours.is_relative_to(theirs) or any(map(theirs.is_relative_to, around)):
            return True
    return False
