"""Opening a file, a folder or a URL, lazily."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..image.arrays import UnreadableFile
from ..image.source import Source
from . import folder
from .formats import HDF5, IMARIS, SUFFIXES, ZARR, format_of, format_of_file, is_zarr, local_path
from .scenes import Scene, chosen

Place = str | os.PathLike[str]


def read(path: Place, scene: int | str | None = None) -> Source:
    """Open an image with its axes and voxel size. Pixels are read only when they are needed.

    Reads TIFF, OME-Zarr (also by URL), NIfTI, DICOM, MRC, HDF5 (`file.h5/dataset`), Imaris, PNG,
    JPEG, npy, a folder of slices or of DICOM files, and with extras also ND2, CZI, LIF, DM3,
    DM4 and EMD.

    Parameters
    ----------
    path
        A file, a folder or a URL.
    scene
        Which of a file's several images to open, by its name or its number from 0.

    Returns
    -------
    Source
        It has `data` (a dask array), `axes`, `spacing` and `units`. `denoise` takes it as it is.

    Examples
    --------
    >>> np.save("stack.npy", np.zeros((5, 64, 64)))
    >>> source = sure.read("stack.npy")
    >>> source.axes, source.data.shape
    ('QYX', (5, 64, 64))
    """
    scenes = scenes_of(path)
    with _explained(path):
        index = chosen(scenes, scene, path)
    return scenes[index].open()


def scenes_of(place: Place) -> list[Scene]:
    """Every image that is there. None is opened yet."""
    local = local_path(place if isinstance(place, str) else Path(place))
    path, inside = _existing(local.absolute()) if local else (None, "")

    def opened(scene: Scene, index: int) -> Source:
        with _explained(place):
            source = scene.open()
        # Unlike the path, this stays with a layer whose pixels are all in memory.
        about = source.about.with_native(file=path)
        name = (scene.name or str(index)) * (len(scenes) > 1 or "/" in scene.name)
        return replace(
            source, about=about, path=path, scene=index, scenes=len(scenes), scene_name=name
        )

    with _explained(place):
        if path is None:
            scenes = ZARR.reading().scenes(place)
        elif inside:
            scenes = HDF5.reading().scenes(path, inside)
        else:
            scenes = _local(path)
    return [each._replace(open=partial(opened, each, n)) for n, each in enumerate(scenes)]


def _existing(path: Path) -> tuple[Path, str]:
    """The file or folder, and what the path names inside it."""
    if path.exists():
        return path, ""
    for parent in path.parents:
        if parent.is_file() and format_of_file(parent) in (HDF5, IMARIS):
            return parent, path.relative_to(parent).as_posix()
    raise FileNotFoundError(f"{path} does not exist.")


@contextmanager
def _explained(place: Place) -> Iterator[None]:
    try:
        yield
    except (UnreadableFile, PermissionError):
        raise
    except Exception as error:  # each library has its own kinds
        cause = str(error).rstrip(".") or type(error).__name__
        raise UnreadableFile(f"Cannot read {place}: {cause}.") from error


def _local(path: Path) -> list[Scene]:
    if path.suffix == ".partial":
        raise ValueError("it is the unfinished output of an interrupted run")
    if path.is_dir() and not is_zarr(path) and format_of(path) is not ZARR:
        return folder.scenes(path, scenes_of)
    if (kind := ZARR if path.is_dir() else format_of_file(path)) is None:
        raise ValueError(f"its suffix is none of {', '.join(SUFFIXES)}")
    return list(kind.reading().scenes(path))
