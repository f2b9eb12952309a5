"""Makes the tutorial's pictures from the sample stack: `make docs`."""

import os
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # the default look, whatever the user has set

import napari
import numpy as np
from PIL import Image
from qtpy.QtTest import QTest

FOLDER = Path(__file__).parent / "images"
viewer = napari.Viewer()
viewer.window.resize(1280, 680)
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
    QTest.qWait(500)
    return Image.fromqpixmap(widget.tabs.grab()).convert("RGB")


def save(name, picture):
    picture.quantize(128).save(FOLDER / f"{name}.png", optimize=True)


viewer.open_sample("napari-sure", "movie")
save("open", window())
press(widget.run)
save("result", window())
press(widget.views.beside)
save("run", window())
press(widget.views.beside)
press(widget.to_measure)
press(widget.measure.draw)
viewer.layers["regions"].add_ellipses(np.array([[[20, 35], [12, 12]], [[40, 97], [12, 15]]]))
while widget.measure.table.empty:
    QTest.qWait(50)
press(widget.to_measure)
save("regions", window())
widget.more.collapse(animate=False)

viewer.layers.clear()
viewer.open_sample("napari-sure", "shadows")
press(widget.run)
save("warning", window())
press(widget.readout.remedy)
widget.more.expand(animate=False)
save("methods", panel(4))

widget.changes.listed[0].reset()
viewer.layers.clear()
viewer.open_sample("napari-sure", "image")
widget.method.value = "nlm"
press(widget.run)
press(widget.compare.rank)
panels = [panel(tab) for tab in (0, 1, 3)]
sheet = Image.new("RGB", (3 * (panels[0].width + 8) - 8, panels[0].height), "white")
for n, each in enumerate(panels):
    sheet.paste(each, (n * (each.width + 8), 0))
save("more", sheet)
viewer.close()
