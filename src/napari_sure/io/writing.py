"""Writing an image block by block, under another name until it is whole."""

import hashlib
import itertools
import math
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..image.source import Source
from ..image.windows import Chunks, spans
from .atomic import partial_path, publish, remove, replacing
from .formats import WRITABLE, format_of, suffix_of
from .targets import ForEach, Target


def companions(path: Path) -> tuple[Path, Path]:
    """Where the table and the recipe of an image go."""
    return path.with_name(path.name + ".sure.csv"), path.with_name(path.name + ".recipe.json")


def check_output(path: Path, source: Source, overwrite: bool, resume: bool = False) -> None:
    if suffix_of(path) not in WRITABLE:
        raise ValueError(f"Cannot write {path}: the name must end in one of {', '.join(WRITABLE)}.")
    if resume and format_of(path) != "ome_zarr":
        raise ValueError(f"Cannot resume {path}: only a run into OME-Zarr can be resumed.")
    if source.path is not None:
        ours, theirs = path.resolve(), source.path.resolve()
        same = path.exists() and path.samefile(source.path)
        if same or ours.is_relative_to(theirs) or theirs.is_relative_to(ours):
            raise ValueError(f"Cannot write {path}: it is the input, or lies in or around it.")
    if (
        path.is_dir()
        and any(path.iterdir())
        and not any((path / n).exists() for n in ("zarr.json", ".zgroup", ".zarray"))
    ):
        raise FileExistsError(f"Cannot write {path}: it is a folder that holds other things.")
    interrupted = partial_path(path).exists()  # then the companions are that run's own
    for taken in (path, *(() if interrupted else companions(path))):
        if taken.exists() and not overwrite:
            raise FileExistsError(f"{taken} exists. Choose another name, or ask to overwrite it.")


def identity(source: Source, *settings: object) -> str:
    """Changes with the input's files, or with any of the settings."""
    from dask.base import tokenize

    digest = hashlib.sha256(repr((source.axes, source.shape, settings)).encode())
    if source.path is None:
        digest.update(tokenize(source.store).encode())
    else:
        for file in sorted(source.path.rglob("*")) if source.path.is_dir() else [source.path]:
            status = file.stat()
            digest.update(repr((str(file), status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()


@contextmanager
def writing(
    path: Path,
    source: Source,
    dtype: np.dtype[Any],
    blocks: Chunks,
    for_each: ForEach,
    stamp: str = "",
    resume: bool = False,
) -> Iterator[Target]:
    """A target for `blocks` of an image like `source`. It gets its name only if all goes well.

    An unfinished OME-Zarr stays behind, and `resume` goes on with it if it has the same `stamp`.
    """
    partial, resumable = partial_path(path.absolute()), format_of(path) == "ome_zarr"
    path.parent.mkdir(parents=True, exist_ok=True)
    if not resume:
        remove(partial)
    needed, free = math.prod(source.shape) * dtype.itemsize, shutil.disk_usage(path.parent).free
    if needed > free and not resumable:  # how well that compresses is not known yet
        raise OSError(
            f"Cannot write {path}: it needs {needed / 1e9:.3g} GB, "
            f"and the disk has {free / 1e9:.3g} GB free."
        )
    try:
        target = _create(suffix_of(path), partial, source, dtype, blocks, stamp)
        yield target
        target.finish(for_each)
        publish(partial, path)
    except OSError as error:
        raise OSError(error.errno, f"Cannot write {path}: {error.strerror or error}") from error
    finally:
        if not resumable:
            remove(partial)


def _create(
    suffix: str, path: Path, source: Source, dtype: np.dtype[Any], blocks: Chunks, stamp: str
) -> Target:
    if suffix.endswith("zarr"):
        from . import ome_zarr

        return ome_zarr.create(path, source, dtype, blocks, stamp)
    if suffix.startswith(".nii"):
        from . import nifti

        return nifti.create(path, source, dtype, packed=suffix.endswith("gz"))
    if "tif" in suffix:
        from . import tiff

        return (tiff.create_ome if "ome" in suffix else tiff.create)(path, source, dtype)
    from . import mrc

    return mrc.create(path, source, dtype)


def copy_into(target: Target, data: Any, blocks: Chunks) -> None:
    for core in itertools.product(*spans(blocks)):
        target.write(core, np.asarray(data[core]))


def write_table(path: Path, table: Any) -> None:
    with replacing(path) as partial:
        table.to_csv(partial, index=False)
