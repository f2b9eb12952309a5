import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from magicgui import magicgui
from napari.settings import get_settings
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QApplication
from scenes import noisy, scene, stripes

import napari_sure as sure


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_what_was_removed_and_where_the_error_lies(bench, press, wrap):
    source = bench.viewer.add_image(wrap(noisy(scene((2, 128, 128)))))
    layer = bench.quick()
    press("show_removed")
    assert_allclose(bench.viewer.layers[-1].data, source.data - layer.data, atol=1e-4)
    press("show_error")
    true_error = np.mean((np.asarray(layer.data) - scene((2, 128, 128))) ** 2)
    assert np.mean(np.asarray(bench.viewer.layers[-1].data) ** 2) == pytest.approx(true_error, 0.15)


def test_one_click_removes_what_a_note_warns_of_and_a_layer_shows_it(bench, press):
    pattern, remedy = 10 * stripes((128, 128), 90), bench.widget.readout.remedy
    bench.viewer.add_image(noisy(scene((128, 128)) + pattern))
    bench.quick()
    bench.until(lambda: remedy.visible)
    assert remedy.text == "Remove the stripes"
    bench.press(remedy)
    assert bench.viewer.layers.selection.active.metadata["recipe"].corrections
    bench.until(lambda: not remedy.visible)
    press("show_artifacts")
    assert np.corrcoef(bench.viewer.layers[-1].data.ravel(), pattern.ravel())[0, 1] > 0.85


def test_the_copied_script_makes_the_layer_again(bench, press):
    bench.add(name='="it\'s"\\ é', scale=(3, 1, 1))
    bench.widget.method.value, bench.widget.over.value = "nlm", "ZYX"
    bench.widget.parameters.rows.patch_radius.field.value = 1
    layer = bench.run()
    press("copy_script")
    exec(QApplication.clipboard().text(), {})
    assert bench.viewer.layers[-1] is not layer
    assert_array_equal(bench.viewer.layers[-1].data, layer.data)
    press("copy_methods")
    assert "Van De Ville and Kocher (2011)" in QApplication.clipboard().text()


def test_table_and_recipe_are_saved_and_the_recipe_loads(bench, press, choose):
    bench.add()
    bench.widget.method.value = "bilateral"
    layer, path = bench.run(), choose("table.csv")
    press("export_table")
    assert_allclose(pd.read_csv(path)["mse"], layer.metadata["sure"]["mse"])
    choose("recipe.json")
    press("save_recipe")
    bench.widget.method.value = "gaussian"
    bench.press(bench.widget.load_recipe)
    assert_array_equal(bench.run().data, layer.data)


def test_a_lazy_result_is_streamed_to_disk_and_opened(bench, press, choose):
    stack = noisy(scene((6, 64, 64)))
    bench.viewer.add_image(da.from_array(stack), scale=(2, 1, 1), translate=(4, 5, 6))
    bench.widget.method.value, bench.widget.over.value = "dct", "ZYX"
    layer, path = bench.run(), choose("clean.ome.zarr")
    press("save_image")
    saved = bench.viewer.layers[-1]
    assert (saved.name, sure.read(path).axes) == ("clean", "ZYX")
    assert_allclose(saved.data, layer.data, atol=0.05)
    assert_allclose(saved.extent.world, layer.extent.world)
    assert len(saved.metadata["sure"]) == 6


def test_napari_opens_and_saves_with_the_calibration(bench, tmp_path):
    stack, notes = noisy(scene((4, 2, 48, 48))).astype("f4"), {"axes": "ZCYX", "spacing": 0.5}
    tifffile.imwrite(
        tmp_path / "in.tif", stack, imagej=True, resolution=(5, 5), metadata=notes | {"unit": "um"}
    )
    (source,) = bench.viewer.open(tmp_path / "in.tif", plugin="napari-sure")
    assert (source.axis_labels, str(source.units[-1])) == (tuple("zcyx"), "micrometer")
    layer = bench.run()
    layer.save(str(tmp_path / "out.ome.tif"), plugin="napari-sure")
    back = sure.read(tmp_path / "out.ome.tif")
    assert (back.axes, back.spacing) == ("ZCYX", (0.5, 1, 0.2, 0.2))
    assert_array_equal(back, layer.data)
    assert sure.Recipe.load(tmp_path / "out.ome.tif.recipe.json") == layer.metadata["recipe"]


def test_the_readout_on_the_image_is_an_option_that_spares_the_users_own(bench):
    bench.add()
    overlay, readout = bench.viewer.canvas.overlays.text, bench.widget.readout
    overlay.update({"text": "t = 12 min", "visible": True})
    bench.quick()
    assert readout.caption.label is None
    readout.on_image.value = True
    assert readout.caption.label.isVisible() and "PSNR" in readout.caption.label.text()
    readout.on_image.value = False
    bench.viewer.dims.set_current_step(0, 1)
    assert not readout.caption.label.isVisible() and overlay.text == "t = 12 min"


def test_what_is_exported_of_a_lazy_result_says_how_much_it_covers(bench, press, choose):
    bench.viewer.add_image(da.from_array(noisy(scene((40, 256, 256)))))
    layer, path = bench.quick(), choose("table.csv")
    bench.until(lambda: len(layer.metadata["sure"]) and layer.loaded)
    press("export_table")
    table = pd.read_csv(path)
    assert len(table) == 40 and table["note"][table["mse"].isna()].str.contains("not").all()
    assert table["mse"].isna().any()
    press("copy_methods")
    assert "of 40" in QApplication.clipboard().text()
    assert get_settings().experimental.async_
    bench.viewer.close()
    assert not get_settings().experimental.async_


def test_a_projection_has_no_readout(bench):
    bench.add()
    layer = bench.quick()
    bench.viewer.add_image(layer.data.max(axis=0), metadata=layer.metadata)
    assert bench.widget.readout.layer is None


def test_saving_keeps_edits_and_the_order_of_the_axes(bench, press, choose, hyperstack):
    source = bench.viewer.open(hyperstack, plugin="napari-sure")[0]
    layer = bench.viewer.add_layer(sure.denoise_layer(source, "gaussian", over="YX"))
    path = choose("clean.ome.zarr")
    layer.scale, layer.data = (2, 1, 0.3, 0.3), layer.data + 1
    press("save_image")
    assert_array_equal(bench.viewer.layers["clean"].data, layer.data)
    assert (sure.read(path).axes, sure.read(path).spacing) == ("CZYX", (1, 2, 0.3, 0.3))
    assert not list(path.parent.glob("*.csv"))  # the readout no longer holds


def test_the_report_has_a_button(bench, press, choose):
    bench.add()
    bench.quick()
    path = choose("report.html")
    press("save_report")
    assert path.read_text("utf-8").count("data:image/png") >= 3


def test_flipping_between_before_and_after(bench):
    bench.add(name="a")
    bench.quick()
    bench.press(bench.widget.views.flip)
    assert bench.visible == ["a"]
    bench.qtbot.keyClick(bench.viewer.window._qt_viewer, "b")
    assert bench.visible == ["a denoised"]


def test_side_by_side_with_linked_contrast(bench):
    bench.add(name="other")
    source = bench.add(name="a")
    layer = bench.quick()
    bench.press(bench.widget.views.beside)
    assert bench.visible == ["a", "a denoised", "a removed"] and bench.viewer.canvas.grid.enabled
    source.contrast_limits = 10, 110
    assert layer.contrast_limits == [10, 110]
    assert bench.viewer.layers["a removed"].contrast_limits == [-50, 50]
    bench.press(bench.widget.views.beside)
    assert bench.visible == ["other", "a denoised"] and not bench.viewer.canvas.grid.enabled


def test_denoise_layer_works_under_magicgui(bench):
    bench.add(name="a")
    form = magicgui(sure.denoise_layer)
    bench.viewer.window.add_dock_widget(form)
    form.method.value = "gaussian"
    form.call_button.native.click()
    assert bench.viewer.layers["a denoised"].metadata["recipe"].method == "gaussian"


SCRIPT = """
import napari, numpy as np
from qtpy.QtWidgets import QApplication

viewer = napari.Viewer()
_, widget = viewer.window.add_plugin_dock_widget("napari-sure", "Denoise")
widget.method.value = "gaussian"
for runs in (2, 1):
    viewer.layers.clear()
    viewer.add_image(np.random.default_rng(0).normal(size=(3, 40, 40)))
    for _ in range(runs):
        widget.run.clicked()
        while not widget.run.enabled:
            QApplication.processEvents()
print(len(viewer.layers))
"""


def test_a_script_may_clear_the_layers_and_simply_end():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "2") and "Traceback" not in done.stderr
