"""What the widget is doing, and how long it will take."""

import time

from magicgui.widgets import ProgressBar

from .common import paragraph

_SETTLING = 1.0  # seconds before a rate means anything


class Status:
    def __init__(self) -> None:
        self.line, self.bar = paragraph("status"), ProgressBar(name="progress")
        self._stage, self._since = "", 0.0

    def say(self, text: str) -> None:
        self.line.value, self.line.visible = text, bool(text)

    def begin(self, stage: str) -> None:
        self._stage, self._since = stage, time.monotonic()
        self.bar.max = 0  # it sways until there is a fraction to show
        self.say(f"{stage}…")

    def advance(self, done: float) -> None:
        self.bar.max, self.bar.value = 100, round(100 * done)
        if (spent := time.monotonic() - self._since) > _SETTLING and done > 0:
            self.say(f"{self._stage}: about {_duration(spent * (1 - done) / done)} left.")

    def end(self) -> None:
        """Leaves whatever else was said meanwhile."""
        if self._stage and self.line.value.startswith(self._stage):
            self.say("")
        self._stage, self.bar.max = "", 0


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
