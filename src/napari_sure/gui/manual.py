"""The manual, which is installed with the package, in a window of its own."""

from pathlib import Path

from qtpy.QtCore import Qt, QUrl
from qtpy.QtWidgets import QTextBrowser, QWidget

_PACKAGE = Path(__file__).parents[1]
_PLACES = (_PACKAGE / "manual", _PACKAGE.parents[1] / "docs")  # in a wheel, and in a checkout


def show_manual(parent: QWidget) -> QTextBrowser:
    browser = QTextBrowser(parent, openExternalLinks=True, windowTitle="SURE Denoise: the manual")
    browser.setWindowFlag(Qt.WindowType.Window)
    browser.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    browser.setStyleSheet("background: white; color: black; padding: 12px")
    browser.setSource(QUrl.fromLocalFile(str(next(filter(Path.is_dir, _PLACES)) / "index.md")))
    browser.resize(980, 680)
    browser.show()
    return browser
