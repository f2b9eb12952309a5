"""Work off the GUI thread, of which only the newest request counts."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from napari.utils.notifications import notification_manager, show_error
from qtpy.QtCore import QObject, Qt, Signal

from ..batch.sequence import FAULTS, reason_of
from ..cancel import Cancelled, watching
from . import compiling

Post = Callable[..., None]  # calls a function on the GUI thread, unless the work is stale
RUN = "run"


class Background(QObject):
    """Work in one lane replaces that lane's older work, and leaves the other lanes alone."""

    changed = Signal()
    _posted = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.lanes: dict[str, threading.Event] = {}  # those at work, and what cancels each
        self._threads: list[threading.Thread] = []
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return bool(self.lanes)

    @property
    def computing(self) -> bool:
        """Whether any thread still works, be it for a request that was dropped."""
        return any(thread.is_alive() for thread in self._threads)

    def start(
        self, lane: str, work: Callable[[Post], Any], done: Callable[[Any], object] = lambda _: None
    ) -> None:
        self.stop(lane)
        cancel = self.lanes[lane] = threading.Event()

        def post(function: Callable[..., object], *arguments: Any) -> None:
            with suppress(RuntimeError):  # Qt has deleted the widget
                self._posted.emit(cancel, lambda: function(*arguments))

        def run() -> None:
            try:
                with watching(cancel):
                    compiling.wait()
                    post(self._finish, lane, done, work(post))
            except Cancelled:
                pass
            except Exception as error:
                post(self._finish, lane, report, error)

        thread = threading.Thread(target=run, daemon=True)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()
        self.changed.emit()

    def stop(self, *lanes: str) -> None:
        """These lanes, or all."""
        for lane in set(lanes or self.lanes) & set(self.lanes):
            self.lanes.pop(lane).set()
            with suppress(RuntimeError):
                self.changed.emit()

    def _deliver(self, cancel: threading.Event, call: Callable[[], object]) -> None:
        if cancel in self.lanes.values():
            call()

    def _finish(self, lane: str, done: Callable[[Any], object], value: Any) -> None:
        del self.lanes[lane]
        try:
            done(value)
        finally:
            self.changed.emit()


def guarded(action: Callable[[], object]) -> Callable[[], None]:
    """A button's slot that tells the user what was wrong."""

    def slot() -> None:
        try:
            action()
        except FAULTS as error:
            report(error)

    return slot


def report(error: Exception) -> None:
    """Bad input gets plain words. Anything else is a fault of ours, and keeps its traceback."""
    if isinstance(error, FAULTS):
        show_error(reason_of(error))
    else:
        notification_manager.receive_error(type(error), error, error.__traceback__)
