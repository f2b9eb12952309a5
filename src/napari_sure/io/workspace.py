"""The folder in which one run makes an output, and from which it is put in place."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from ..cancel import Cancelled
from .atomic import UNSUPPORTED, flush, flush_names, remove, replacing
from .formats import suffix_of
from .outputs import files_for


class Workspace:
    def __init__(self, path: Path) -> None:
        self.path, self.token = path, uuid4().hex  # of the output, and of this run
        self.folder = path.with_name(path.name + ".partial")
        self.owner = self.folder / "owner"  # holds the token of the run that may write here
        self.image = self.folder / f"image{suffix_of(path)}"
        self.beside = self.folder / "beside"  # holds the other files, under their later names
        self.files = {**files_for(self.beside / path.name), "image": self.image}
        # What a later run needs to go on, with an image or a plate. It outlives this run.
        self.progress = self.folder / "progress"
        self.kept_recipe, self.kept_fields = self.progress / "recipe.json", self.progress / "fields"

    def contents(self) -> list[Path]:
        return [f for f in self.folder.iterdir() if f.name not in ("lock", "soft lock", "owner")]

    def clear(self) -> None:
        # First what would pass the rest off as finished.
        for each in (self.folder / "ready", self.progress, *self.contents()):
            remove(each)

    def refuse_other_work(self) -> None:
        """For a run that was to resume, and finds none of its own work here."""
        if self.kept_recipe.exists() or self.kept_fields.exists():
            kind = "a plate, with --all-scenes" if self.kept_fields.exists() else "one image"
            raise ValueError(
                f"Cannot resume {self.path}: it was begun with another input or recipe, as {kind}. "
                "Run without resuming to start afresh."
            )

    def check_owner(self) -> None:
        """For a task about to write, which on a cluster can outlive its cancelled run."""
        if self.owner.read_text() != self.token:
            raise Cancelled

    def publish(self, stale: Sequence[Path]) -> None:
        """Put the files in place, and the `stale` ones away. If cut short, `settle` ends it."""
        for each in filter(Path.exists, (self.image, self.beside)):
            flush(each)
        with replacing(self.folder / "ready") as ready:
            ready.write_text(json.dumps([each.name for each in stale]))
        flush_names(self.folder)
        self.settle()

    def settle(self) -> None:
        """The old image goes first and the new one comes last: no image meets another's table."""
        if not (ready := self.folder / "ready").exists():
            return
        if self.image.exists():
            moved: list[tuple[Path, Path]] = []
            try:
                for old, new in self._moves(json.loads(ready.read_text())):
                    os.replace(old, new)
                    moved.append((old, new))
            except OSError as error:
                for old, new in reversed(moved):
                    os.rename(new, old)
                raise OSError(
                    error.errno,
                    f"{error.filename} cannot be replaced ({error.strerror}). "
                    f"If a program has it open, close it. The result waits in {self.folder}, "
                    "and the next run puts it in place.",
                ) from error
            flush_names(self.path.parent)
        self.clear()

    def _moves(self, stale: Sequence[str]) -> Iterator[tuple[Path, Path]]:
        # A try that was killed may have left a file half written.
        whole = sorted(each for each in self.beside.glob("*") if each.suffix != ".partial")
        coming = {self.path.with_name(each.name): each for each in whole}
        for place in (self.path, *map(self.path.with_name, stale), *coming):
            if os.path.lexists(place):
                yield place, self.folder / f"old {place.name}"
        yield from ((new, place) for place, new in coming.items())
        yield self.image, self.path


@contextmanager
def reserved(path: Path) -> Iterator[Workspace]:
    """The sole right to write `path`. A process that dies gives it up."""
    work = Workspace(path.absolute())
    work.folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = _locked(work.folder)
    except (Timeout, FileNotFoundError):
        raise FileExistsError(f"Cannot write {path}: another run is writing it now.") from None
    try:
        work.owner.write_text(work.token)
        work.settle()
        yield work
    finally:
        try:
            work.owner.unlink(missing_ok=True)
            work.settle()
            if not work.progress.exists():
                work.clear()
        finally:
            _release(lock, work.folder)


def _locked(folder: Path) -> BaseFileLock:
    lock: BaseFileLock = FileLock(folder / "lock", timeout=0, thread_local=False)
    try:
        lock.acquire()
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise
        # On a disk without locks, a file that names its process does the job.
        lock = SoftFileLock(folder / "soft lock", timeout=0.5, thread_local=False)
        lock.acquire()
    if not os.path.exists(lock.lock_file):  # a run that ended just now has taken it away
        lock.release()
        raise Timeout(lock.lock_file)
    return lock


def _release(lock: BaseFileLock, folder: Path) -> None:
    if os.name != "nt":  # while it is held, or another run could lock a file that is about to go
        (folder / "lock").unlink(missing_ok=True)
    lock.release()
    with suppress(OSError):
        if os.name == "nt":  # which refuses while another run has it open
            (folder / "lock").unlink(missing_ok=True)
        folder.rmdir()
