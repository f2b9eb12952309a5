"""What the command prints."""

import io
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import progress
from rich.console import Console

from .parser import flag

_ARGUMENT = re.compile(
    r"(?<!\S)(artifacts|axes|defects|dtype|mask|method|noise|noise_from|over|phase|phase_unit|scene|spacing)="
    r"""(["'](\w+)["']|([\d.-]*)(?=[ ,.]|$))"""
)


def say(text: str, error: bool = False) -> None:
    print(text, file=sys.stderr if error else sys.stdout, flush=True)


def forgive_encoding() -> None:
    """A console that lacks a letter shows its code, and the work goes on."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")


def in_flags(text: str) -> str:
    """A message of the library, with the command's flags in place of its arguments."""
    text = text.replace("ask to overwrite it", "pass --overwrite").replace("scene= or ", "")
    return _ARGUMENT.sub(lambda found: f"{flag(found[1])} {found[3] or found[4]}".strip(), text)


def say_failed(name: str, reason: str) -> None:
    is_named, reason = Path(name).name in reason, in_flags(reason)
    say(f"error: {reason}" if is_named else f"error: {name}: {reason}", error=True)


def exit_code(failures: Sequence[bool]) -> int:
    if any(failures) and len(failures) > 1:
        say(f"{sum(failures)} of {len(failures)} inputs failed.", error=True)
    return int(any(failures))


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[float], None]]:
    """It pulses while the fit runs, and then shows the time that remains."""
    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bars:
        task = bars.add_task(name, total=None)
        yield lambda done: bars.update(task, total=1, completed=done)
