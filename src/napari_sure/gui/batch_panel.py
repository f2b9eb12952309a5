"""Denoising a folder: which files will run, and how far each has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox, Container
from napari.utils.notifications import show_warning
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QMessageBox, QTreeWidget, QTreeWidgetItem

from ..batch.naming import images_of, subfolders_of
from ..batch.sequence import Batch, Done, Failed
from ..engine.run_options import Progress
from ..pipeline import Recipe
from .background import RUN, Background, Post
from .common import ask_folder, button, paragraph, side_by_side
from .request import Settings
from .status import Status


class BatchPanel(Container):
    def __init__(
        self,
        background: Background,
        status: Status,
        chosen: Callable[[], tuple[Settings, str, str | None]],
    ) -> None:
        """`chosen` gives the settings, `over`, and the axes if the user has corrected them."""
        self._background, self._status, self._chosen = background, status, chosen
        self.folder: Path | None = None
        self.output: Path | None = None  # kept while a run is unfinished
        self._index: Path | None = None
        self._rows: dict[str, QTreeWidgetItem] = {}
        self._is_picked = False  # whether the folder was chosen for the next run
        self.choose = button(
            "choose", "Choose a folder…", "List the files that would run.", self._choose
        )
        self.subfolders = CheckBox(text="With subfolders", name="subfolders")
        self.start = button(
            "run_folder", "Run on a folder…", "Denoise every file with these settings.", self._start
        )
        self.open_index = button(
            "open_index", "Open the index", "Every report, in a browser.", self._open
        )
        self.about = paragraph("about", "Each file is denoised with the settings above.")
        rows = side_by_side(self.choose, self.subfolders), side_by_side(self.start, self.open_index)
        super().__init__(widgets=[rows[0], self.about, rows[1]], labels=False)
        self.files = QTreeWidget()
        self.files.setHeaderLabels(["file", "state"])
        self.files.setRootIsDecorated(False)
        self.files.setColumnWidth(0, 170)
        self.files.setFixedHeight(150)
        self.native.layout().insertWidget(2, self.files)
        self.open_index.enabled = False
        self.subfolders.changed.connect(self._look)
        background.changed.connect(self._show_buttons)

    def _choose(self) -> None:
        self.folder, self.output = ask_folder(self.native, "The folder of images to denoise"), None
        self._is_picked = self.folder is not None
        self._look()

    def _look(self) -> None:
        if self.folder is not None and RUN not in self._background.lanes:
            find = partial(_found, self.folder, self.subfolders.value, self.output)
            self._background.start("list", lambda _: find(), lambda found: self._show(*found))
        self._show_buttons()

    def _show(self, inputs: list[str], left_out: str) -> None:
        self.files.clear()
        assert self.folder is not None
        names = (str(Path(each).relative_to(self.folder)) for each in inputs)
        self._rows = {
            each: QTreeWidgetItem(self.files, [name, "waiting"])
            for each, name in zip(inputs, names, strict=True)
        }
        self.about.value = f"To run in {self.folder.name}: {len(inputs)}.{left_out}"

    def _show_buttons(self) -> None:
        self.choose.enabled = self.subfolders.enabled = is_idle = RUN not in self._background.lanes
        words = "Run on these files…" if self._is_picked else "Run on a folder…"
        self.start.text = "Resume" if self.output and is_idle else words
        for row in self._rows.values() if is_idle else ():
            if row.text(1).endswith("%"):
                row.setText(1, "cancelled")

    def _start(self) -> None:
        if not (self._is_picked or self.output):
            self.folder = ask_folder(self.native, "The folder of images to denoise")
        if (folder := self.folder) is None:
            return
        if output := self.output or ask_folder(
            self.native, "The folder for the results", str(folder)
        ):
            self.run(folder, output / "denoised" if output == folder else output)

    def run(self, folder: Path, output: Path, overwrite: bool = False) -> None:
        (settings, over, axes), with_subfolders = self._chosen(), self.subfolders.value
        recipe = Recipe.load(settings.recipe_path) if settings.recipe_path else None

        def work(post: Post) -> tuple[list[Done | Failed], str]:
            @contextmanager
            def watching(name: str) -> Iterator[Progress]:
                post(self._status.begin, f"Denoising {Path(name).name}")
                post(self._advance, name, 0)
                yield partial(post, self._advance, name)

            inputs, left_out = _found(folder, with_subfolders, output)
            post(self._show, inputs, left_out)
            if not inputs:
                post(self._forget)
                raise ValueError(f"{folder} holds no images.{left_out}")
            batch = Batch(
                output, str, watching, axes=axes, recipe=recipe, dtype=settings.dtype,
                choices={} if recipe else settings.choices(over), resume=True, reports=True,
                defects=None if recipe else settings.defects, overwrite=overwrite, root=folder,
            )  # fmt: skip
            outcomes = []
            for each in batch.run(inputs):
                post(self._mark, each.name, each.reason if isinstance(each, Failed) else "done")
                outcomes.append(each)
            return outcomes, left_out

        def done(answer: tuple[list[Done | Failed], str]) -> None:
            outcomes, left_out = answer
            failures = [each for each in outcomes if isinstance(each, Failed)]
            older = [each for each in failures if each.is_in_the_way and not overwrite]
            if older and _may_replace(len(older), output):
                return self.run(folder, output, overwrite=True)
            for each in (each for each in failures if each not in older):
                show_warning(f"{Path(each.name).name}: {each.reason}")
            count = f"{len(outcomes) - len(failures)} of {len(outcomes)}"
            kept = f" {len(older)} keep their earlier result." * bool(older)
            self._index, self.open_index.enabled = output / "index.html", True
            self._status.say(f"{count} images are done.{kept}{left_out} See {self._index}.")
            self._forget()

        self.folder, self.output = folder, output
        self._background.stop("list")
        self._background.start(RUN, work, done)

    def _forget(self) -> None:
        self.output, self._is_picked = None, False

    def _advance(self, name: str, done: float) -> None:
        self._status.advance(done)
        self._mark(name, f"{done:.0%}")

    def _mark(self, name: str, state: str) -> None:
        """A file's scenes share its row."""
        if row := self._rows.get(name) or self._rows.get(name.rpartition(", scene ")[0]):
            row.setText(1, state)
            self.files.scrollToItem(row)

    def _open(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._index)))


def _found(folder: Path, with_subfolders: bool, output: Path | None) -> tuple[list[str], str]:
    """The images, and a sentence on those that are left out."""
    skipped = [] if with_subfolders else subfolders_of(folder, output)
    words = (
        f" Left out: {len(skipped)} of its subfolders, such as {skipped[0].name}."
        if skipped
        else ""
    )
    return images_of(folder, with_subfolders, output), words


def _may_replace(count: int, folder: Path) -> bool:
    question = f"{folder} holds results that were made with other settings ({count}). Replace them?"
    return bool(
        QMessageBox.question(None, "Replace results", question) == QMessageBox.StandardButton.Yes
    )
