"""The settings that are not the default, in the first view, each with a button that resets it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from magicgui.widgets import Container, PushButton

from .common import paragraph, side_by_side


class Change(NamedTuple):
    words: str
    reset: Callable[[], object]


class Changes(Container):
    def __init__(self) -> None:
        super().__init__(name="changes", labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(2)
        self.listed: list[Change] = []

    def list_only(self, changes: Sequence[Change]) -> None:
        self.listed = list(changes)
        while len(self) < len(changes):  # rows are kept, since a button may not delete itself
            reset = PushButton(name="reset", text="Reset", tooltip="Go back to the default.")
            reset.clicked.connect(partial(self._reset, len(self)))
            self.append(row := side_by_side(paragraph("words"), reset))
            row.native.layout().setStretch(0, 1)
        for n, row in enumerate(self):
            row.words.value = changes[n].words if n < len(changes) else ""
            row.visible = n < len(changes)
        self.visible = bool(changes)

    def _reset(self, row: int, *_: object) -> None:
        self.listed[row].reset()
