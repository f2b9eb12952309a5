"""The manual, which is installed with the package, in a window of its own."""

from pathlib import Path

from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QImage
from qtpy.QtWidgets import QTextBrowser, QWidget

_WIDEST = 900  # pixels
_PACKAGE = Path(__file__).parents[1]
_PLACES = (_PACKAGE / "manual", _PACKAGE.parents[1] / "docs")  # in a wheel, and in a checkout


class _Browser(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl) -> object:
        """Qt would show a picture at its full size, however narrow the window."""
        data = super().loadResource(kind, name)
        if not name.path().endswith(".png") or data is None:
            return data
        picture = QImage.fromData(data)
        width = min(picture.width(), _WIDEST)
        return picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)


def show_manual(parent: QWidget) -> QTextBrowser:
    browser = _Browser(parent, openExternalLinks=True, windowTitle="SURE Denoise: the manual")
    browser.setWindowFlag(Qt.WindowType.Window)
    browser.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    browser.setStyleSheet("background: white; color: black; padding: 12px")
    browser.setSource(QUrl.fromLocalFile(str(next(filter(Path.is_dir, _PLACES)) / "index.md")))
    browser.resize(980, 680)
    browser.show()
    return browser
