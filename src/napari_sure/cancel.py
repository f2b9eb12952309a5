"""Stopping work between the stages of a filter."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_watched: ContextVar[tuple[threading.Event, ...]] = ContextVar("cancel", default=())


class Cancelled(Exception):
    """The `cancel` event was set before the work finished."""


@contextmanager
def watching(cancel: threading.Event | None) -> Iterator[None]:
    """Make `raise_if_cancelled` answer to `cancel` too, here and in the tasks started from here."""
    token = _watched.set((*_watched.get(), *filter(None, [cancel])))
    try:
        raise_if_cancelled()
        yield
    finally:
        _watched.reset(token)


def raise_if_cancelled() -> None:
    if any(cancel.is_set() for cancel in _watched.get()):
        raise Cancelled("Denoising was cancelled.")
