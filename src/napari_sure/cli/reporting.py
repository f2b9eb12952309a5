"""What the command prints."""

import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import progress
from rich.console import Console


def say(text: str, error: bool = False) -> None:
    print(text, file=sys.stderr if error else sys.stdout, flush=True)


def forgive_encoding() -> None:
    """A console that lacks a letter shows its code, and the work goes on."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")


def say_failed(name: str, reason: str) -> None:
    is_named = Path(name).name in reason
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
