import napari
import pytest
import tifffile
from napari.settings import get_settings
from napari.utils.notifications import notification_manager
from qtpy.QtWidgets import QAbstractButton, QLabel
from scenes import noisy, scene


class Bench:
    """A real viewer with the widget docked, and the means to wait for it."""

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.widget = viewer.window.add_plugin_dock_widget("napari-sure", "Denoise")[1]

    def add(self, shape=(6, 64, 72), **settings):
        return self.viewer.add_image(noisy(scene(shape)), **settings)

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=180_000)

    def press(self, button):
        button.native.click()
        self.until(lambda: not self.widget.background.busy)

    def run(self):
        """Returns the topmost of the layers that it made."""
        before = list(self.viewer.layers)
        self.press(self.widget.run)
        assert not self.messages
        return [each for each in self.viewer.layers if each not in before][-1]

    def quick(self, over="YX"):
        """For tests that are not about the filter."""
        self.widget.method.value, self.widget.over.value = "gaussian", over
        return self.run()

    def previewed(self, condition=lambda layer: True):
        preview = self.widget._preview
        self.until(
            lambda: preview.layer and not preview.background.busy and condition(preview.layer)
        )
        return preview.layer

    @property
    def words(self):
        """All the text that the dock shows."""
        labels = self.widget.native.findChildren((QLabel, QAbstractButton))
        return " | ".join(each.text() for each in labels if each.isVisible())

    def reset(self, words):
        (row,) = (each for each in self.widget.changes if words in each.words.value)
        row.reset.native.click()

    @property
    def names(self):
        return [each.name for each in self.viewer.layers]

    @property
    def visible(self):
        return [each.name for each in self.viewer.layers if each.visible]

    @property
    def messages(self):
        records = notification_manager.records
        return [record.message for record in records if record.severity == "error"]


@pytest.fixture
def bench(qtbot):
    notification_manager.records.clear()
    bench = Bench(napari.Viewer(), qtbot)
    yield bench
    napari.Viewer.close_all()
    workers = bench.widget.background, bench.widget._preview.background
    bench.until(lambda: not any(worker.computing for worker in workers))
    get_settings().experimental.async_ = False


@pytest.fixture
def choose(monkeypatch, tmp_path):
    """Answers the next file dialogs with a name."""

    def choose(name):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            answer = staticmethod(lambda *_: (str(tmp_path / name), ""))
            monkeypatch.setattr(f"qtpy.QtWidgets.QFileDialog.{dialog}", answer)
        return tmp_path / name

    return choose


@pytest.fixture
def press(bench):
    return lambda name: bench.press(bench.widget.actions.buttons[name])


@pytest.fixture
def hyperstack(tmp_path):
    """An OME-TIFF of 9 slices, in a blue and a red channel."""
    channels = {"Name": ["DAPI", "actin"], "Color": [0x0000FFFF, -0x00FFFF01]}
    sizes = {"PhysicalSizeZ": 0.5, "PhysicalSizeY": 0.2, "PhysicalSizeX": 0.2}
    tifffile.imwrite(
        tmp_path / "cells.ome.tif",
        noisy(scene((9, 2, 48, 48))).astype("f4"),
        metadata={"axes": "ZCYX", "Channel": channels, **sizes},
    )
    return tmp_path / "cells.ome.tif"
