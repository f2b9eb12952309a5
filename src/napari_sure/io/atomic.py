"""Writing so that no partial file can pass for a finished one."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

# What a disk answers that cannot lock a file, or flush one
UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Wait until a file, or a folder and all in it, is on the disk and outlasts a power cut."""
    if path.is_dir():
        for each in path.iterdir():
            flush(each)
        flush_names(path)
    else:
        with path.open("r+b") as file:
            try:
                os.fsync(file.fileno())
            except OSError as error:  # some network drives cannot
                if error.errno not in UNSUPPORTED:
                    raise


def flush_names(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network drives cannot, and need not
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which becomes `path` only if all goes well."""
    partial = path.with_name(f"{path.name}.{uuid4().hex[:8]}.partial")
    try:
        yield partial
        flush(partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
