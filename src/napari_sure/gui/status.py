"""What the widget is doing, and how long it will take."""

import time

from magicgui.widgets import ProgressBar

from .common import paragraph

_SETTLING = 1.0  # seconds before a rate means anything


class Status:
    """Its bar never sways: redrawing that would take most of the time with no graphics card."""

    def __init__(self) -> None:
        self.line, self.bar = paragraph("status"), ProgressBar(name="progress", max=100)
        self._stage, self._since = "", 0.0

    def say(self, text: str) -> None:
        self.line.value, self.line.visible = text, bool(text)

    def begin(self, stage: str, done: float = 0.0) -> None:
        self._stage, self._since = stage, time.monotonic()
        self.bar.value = round(100 * done)
        self.say(f"{stage}…")

    def advance(self, done: float) -> None:
        self.bar.value = round(100 * done)
        if (spent := time.monotonic() - self._since) > _SETTLING and done > 0:
            self.say(f"{self._stage}: about {_duration(spent * (1 - done) / done)} left.")

    def withdraw(self, start: str) -> None:
        """Clear the line if it starts so."""
        if start and self.line.value.startswith(start):
            self.say("")

    def end(self) -> None:
        """Leaves whatever else was said meanwhile."""
        self.withdraw(self._stage)
        self._stage, self.bar.value = "", 0


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
