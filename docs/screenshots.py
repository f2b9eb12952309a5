"""Makes the tutorial's pictures from the sample stack: `make docs`."""

import os
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # the default look, whatever the user has set

import napari
from PIL import Image
from qtpy.QtTest import QTest

FOLDER = Path(__file__).parent / "images"
viewer = napari.Viewer()
viewer.window.resize(1500, 720)
viewer.open_sample("napari-sure", "stack")
dock, widget = viewer.window.add_plugin_dock_widget("napari-sure", "Denoise")


def press(button):
    button.native.click()
    while widget.background.busy:
        QTest.qWait(50)


def window():
    QTest.qWait(1000)
    return Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")


def panel(tab):
    widget.tabs.setCurrentIndex(tab)
    box = dock.geometry()
    return window().crop((box.left(), box.top(), box.right(), box.bottom()))


FOLDER.mkdir(exist_ok=True)
press(widget.run)
press(widget.views.beside)
window().quantize(128).save(FOLDER / "run.png", optimize=True)

widget.more.expand(animate=False)
widget.method.value, widget.over.value = "nlm", "YX"
press(widget.run)
press(widget.compare.rank)
panels = [panel(tab) for tab in (0, 1, 3)]
sheet = Image.new("RGB", (3 * (panels[0].width + 8) - 8, panels[0].height), "white")
for n, each in enumerate(panels):
    sheet.paste(each, (n * (each.width + 8), 0))
sheet.quantize(128).save(FOLDER / "more.png", optimize=True)
viewer.close()
