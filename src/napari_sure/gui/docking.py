"""What a widget needs to live in napari's dock."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QWidget


class Removal(QObject):
    """Tells when a docked widget is taken out, which napari does without stopping anything."""

    def __init__(self, widget: QWidget, removed: Callable[[], None]) -> None:
        super().__init__(widget)
        self._removed = removed
        widget.installEventFilter(self)

    def eventFilter(self, widget: QWidget, event: QEvent) -> bool:
        orphaned = event.type() == QEvent.Type.ParentChange and widget.parent() is None
        if orphaned or event.type() in (QEvent.Type.Close, QEvent.Type.DeferredDelete):
            widget.removeEventFilter(self)
            self._removed()
        return False


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
    area.setWidget(widget)
    area.setMinimumSize(360, 200)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
    return area
