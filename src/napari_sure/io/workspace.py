"""The folder in which one run makes an output, and from which it is put in place."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from ..cancel import Cancelled
from .atomic import flush, flush_names, remove, replacing
from .formats import suffix_of


def companions(path: Path) -> tuple[Path, Path]:
    """Where the table and the recipe of an image go."""
    return path.with_name(path.name + ".sure.csv"), path.with_name(path.name + ".recipe.json")


def fields_of(plate: Path) -> Path:
    """The folder with the table, the recipe and the report of each field of a plate."""
    return plate.with_name(plate.name + ".fields")


def report_of(path: Path) -> Path:
    return path.with_name(path.name + ".report.html")


@dataclass(frozen=True)
class Workspace:
    path: Path  # of the output
    token: str = field(default_factory=lambda: uuid4().hex)  # of this run

    @property
    def folder(self) -> Path:
        return self.path.with_name(self.path.name + ".partial")

    @property
    def image(self) -> Path:
        return self.folder / f"image{suffix_of(self.path)}"

    @property
    def beside(self) -> Path:
        """Holds further files that belong to the image, under the names that they will have."""
        return self.folder / "beside"

    @property
    def progress(self) -> Path:
        """What a later run needs to go on. A workspace that has this outlives its run."""
        return self.folder / "progress"

    @property
    def lock(self) -> Path:
        return self.folder / "lock"

    @property
    def owner(self) -> Path:
        """Holds the token of the run that may write here."""
        return self.folder / "owner"

    def contents(self) -> list[Path]:
        return [each for each in self.folder.iterdir() if each not in (self.lock, self.owner)]

    def clear(self) -> None:
        # First what would vouch for the rest.
        for each in (self.folder / "ready", self.progress, *self.contents()):
            remove(each)

    def check_owner(self) -> None:
        """For a task about to write, which on a cluster can outlive its cancelled run."""
        if self.owner.read_text() != self.token:
            raise Cancelled

    def publish(self) -> None:
        """Put the image and its companions in place. If this is cut short, `settle` ends it."""
        for each in filter(Path.exists, (self.image, self.beside)):
            flush(each)
        names = [each.name for each in companions(self.image) if each.exists()]
        with replacing(self.folder / "ready") as ready:
            ready.write_text("\n".join(names))
        flush_names(self.folder)
        self.settle()

    def settle(self) -> None:
        """The old image goes first and the new one comes last: no image meets another's table."""
        if not (ready := self.folder / "ready").exists():
            return
        if self.image.exists():
            undo: list[Callable[[], object]] = []
            try:
                self._swap(ready.read_text().split(), undo)
            except OSError as error:
                for step in reversed(undo):
                    step()
                raise OSError(
                    error.errno,
                    f"{error.filename2 or error.filename} cannot be replaced ({error.strerror}). "
                    f"If a program has it open, close it. The result waits in {self.folder}, "
                    "and the next run puts it in place.",
                ) from error
            flush_names(self.path.parent)
        self.clear()

    def _swap(self, names: list[str], undo: list[Callable[[], object]]) -> None:
        def move(old: Path, new: Path) -> None:
            os.replace(old, new)
            undo.append(partial(os.replace, new, old))

        if os.path.lexists(self.path):
            move(self.path, self.folder / "old")
        for new, place in zip(companions(self.image), companions(self.path), strict=True):
            before, step = place.read_bytes() if place.is_file() else None, len(undo)
            if new.name not in names:
                place.unlink(missing_ok=True)
            elif new.exists():
                move(new, place)
            if before is not None:
                undo.insert(step, partial(place.write_bytes, before))
        for new in sorted(self.beside.glob("*")):
            if os.path.lexists(place := self.path.with_name(new.name)):
                move(place, self.folder / f"old {new.name}")
            move(new, place)
        report_of(self.path).unlink(missing_ok=True)  # it was of the old image
        move(self.image, self.path)


@contextmanager
def reserved(path: Path) -> Iterator[Workspace]:
    """The sole right to write `path`. The system gives it up when the process dies."""
    work = Workspace(path.absolute())
    if work.folder.is_file():  # the first release's unfinished output
        work.folder.unlink()
    work.folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(work.lock, timeout=0, thread_local=False)
    try:
        lock.acquire()
        work.lock.stat()  # a run that ended just now has taken it away
    except (Timeout, FileNotFoundError):
        lock.release()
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
            _release(lock, work)


def _release(lock: FileLock, work: Workspace) -> None:
    if os.name != "nt":  # while it is held, or another run could lock a file that is about to go
        work.lock.unlink(missing_ok=True)
    lock.release()
    with suppress(OSError):
        if os.name == "nt":  # which refuses while another run has it open
            work.lock.unlink(missing_ok=True)
        work.folder.rmdir()
