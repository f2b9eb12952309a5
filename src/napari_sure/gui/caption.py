"""Text that floats over the canvas. napari's own text overlay is the user's, and stays so."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QMainWindow, QWidget


class Caption:
    def __init__(self, docked: QWidget) -> None:
        self._docked = docked
        self.label: QLabel | None = None

    def show(self, text: str) -> None:
        if text and self.label is None:
            window = self._docked
            while window is not None and not isinstance(window, QMainWindow):
                window = window.parentWidget()
            if window is not None:
                self.label = QLabel(window.centralWidget())
                self.label.setStyleSheet("color: white; background: black; padding: 4px")
                self.label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
                self.label.move(10, 10)
        if self.label is not None:
            self.label.setText(text)
            self.label.adjustSize()
            self.label.setVisible(bool(text))
