"""Ctrl-C, in whatever phase."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..cancel import Cancelled, watching
from .reporting import say

INTERRUPTED = 130
ADVICE = "Interrupted. To go on, repeat the command with --resume."
_PATIENCE = 1.5  # seconds


@contextmanager
def interruptible(owns_process: bool) -> Iterator[threading.Event]:
    """Ctrl-C stops the threads and lets the files close.

    What cannot be stopped, such as a compilation, is not waited for: outputs survive a kill.
    """
    cancel, on_main = threading.Event(), threading.current_thread() is threading.main_thread()
    told = threading.Event()

    def leave() -> None:
        if not told.is_set():
            say(ADVICE, error=True)
        os._exit(INTERRUPTED)

    def stop(*_: object) -> None:
        if owns_process and not cancel.is_set():
            timer = threading.Timer(_PATIENCE, leave)
            timer.daemon = True
            timer.start()
        cancel.set()
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, stop) if on_main else None
    try:
        with watching(cancel):
            yield cancel
    except (Cancelled, KeyboardInterrupt):
        told.set()
        say(ADVICE, error=True)
        raise KeyboardInterrupt from None
    finally:
        if on_main:
            signal.signal(signal.SIGINT, before)
