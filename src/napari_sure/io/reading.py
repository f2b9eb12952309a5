"""Opening a file, a folder or a URL, lazily."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from ..image.source import Source
from . import folder
from .formats import READERS, format_by_content, format_of, is_zarr, local_path
from .scenes import Scene, chosen
from .stores import UnreadableFile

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
            scenes = import_module(".ome_zarr", __package__).scenes(place)
        elif inside:
            scenes = import_module(".hdf5", __package__).scenes(path, inside)
        else:
            scenes = _local(path)
    return [each._replace(open=partial(opened, each, n)) for n, each in enumerate(scenes)]


def _existing(path: Path) -> tuple[Path, str]:
    """The file or folder, and what the path names inside it."""
    if path.exists():
        return path, ""
    for parent in path.parents:
        if parent.is_file() and (format_of(parent) or format_by_content(parent)) in (
            "hdf5",
            "imaris",
        ):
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
    name = format_of(path)
    if path.suffix == ".partial":
        raise ValueError("it is the unfinished output of an interrupted run")
    if path.is_dir():
        if not is_zarr(path) and name != "ome_zarr":
            return folder.scenes(path, scenes_of)
        name = "ome_zarr"
    name = name or format_by_content(path)
    if name is None:
        known = ", ".join(suffix for suffixes in READERS.values() for suffix in suffixes)
        raise ValueError(f"its suffix is none of {known}")
    scenes: list[Scene] = import_module(f".{name}", __package__).scenes(path)
    return scenes
