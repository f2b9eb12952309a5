import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scenes import gain, noisy, scene
from stores import Endless

import napari_sure as sure
from napari_sure.plugin import scenes as samples


@pytest.mark.parametrize("over", ["YX", "ZYX"])
def test_run_denoises_the_sample(bench, over):
    (source,) = bench.viewer.open_sample("napari-sure", "stack")
    bench.widget.over.value = over
    layer = bench.run()
    expected = sure.denoise(source.data, axes="ZYX", over=over, spacing=samples.STACK_SPACING)
    assert_array_equal(layer.data, expected.image)
    assert gain(layer.data, source.data, samples.fluorescence_stack()[0]) > 10
    assert_allclose(layer.extent.world, source.extent.world)
    for z in (3, 20):
        bench.viewer.dims.set_current_step(0, z)
        assert f"PSNR {expected.sure['psnr'][z]:.1f} dB" in bench.widget.readout.figure.value
        assert bench.widget.readout.cursor.value() == z


def test_the_flat_sample(bench):
    (source,) = bench.viewer.open_sample("napari-sure", "image")
    assert gain(bench.run().data, source.data, samples.fluorescence_image()[0]) > 10
    assert not bench.widget.readout.plot.isVisible()


def test_each_method_has_a_widget_of_its_own(bench):
    bench.add((8, 32, 32), axis_labels=tuple("tyx"))
    for name, method in sure.METHODS.items():
        dock, bench.widget = bench.viewer.window.add_plugin_dock_widget("napari-sure", method.title)
        assert [row.name for row in bench.widget.parameters.rows] == list(method.parameters())
        bench.widget.over.value = "TYX" if name == "low_rank" else "YX"
        assert bench.run().metadata["recipe"].method == name
        bench.viewer.window.remove_dock_widget(dock)


def test_axes_and_voxel_size_can_be_corrected(bench):
    bench.add((3, 4, 40, 40))
    bench.widget.stack.axes.value, bench.widget.stack.spacing.value = "tzyx", "1, 3, 1, 1"
    bench.widget.over.value = "TYX"
    recipe = bench.run().metadata["recipe"]
    assert (recipe.axes, recipe.over, recipe.spacing) == ("TZYX", "TYX", (1, 3, 1, 1))


def test_parameters_show_what_sure_chose_and_can_be_taken_over(bench):
    bench.add()
    bench.widget.method.value = "nlm"
    rows = bench.widget.parameters.rows
    rows.radius.field.value = 4
    (chosen,) = bench.run().metadata["recipe"].parameters
    assert (chosen["radius"], rows.radius.auto.value) == (4, False)
    assert (rows.strength.field.value, rows.strength.auto.value) == (chosen["strength"], True)
    assert rows.radius.unit.value == "px"
    assert all(row.tooltip for row in rows)


def test_the_noise_is_told_and_can_be_overridden(bench):
    bench.add((256, 256))
    panel = bench.widget.noise
    bench.press(panel.measure)
    assert panel.found.value.startswith("Gaussian noise")
    assert_allclose(np.median(panel.plot.listDataItems()[0].yData), 100, rtol=0.15)
    panel.kind.value, panel.sigma.value = "sigma", 7
    assert_allclose(bench.run().metadata["sure"]["sigma"], 7)


def test_all_selected_layers(bench):
    layers = [bench.add(name="a"), bench.add((50, 50), name="b"), bench.add(name="c")]
    bench.viewer.layers.selection = layers[:2]
    bench.widget.all_selected.value = True
    bench.run()
    assert bench.names == ["a", "a denoised", "b", "b denoised", "c"]


def test_bad_input_is_told_in_plain_words(bench):
    bench.press(bench.widget.run)
    bench.add((5, 5))
    bench.press(bench.widget.run)
    bench.widget.stack.axes.value = "ZYX"
    bench.press(bench.widget.run)
    expected = ["Open an image first", "too few", "needs 2 letters"]
    assert all(words in told for words, told in zip(expected, bench.messages, strict=True))


STOPS = {
    "cancel": lambda bench: bench.widget.cancel.native.click(),
    "layer deleted": lambda bench: bench.viewer.layers.pop(),
    "dock closed": lambda bench: bench.viewer.window.remove_dock_widget(bench.widget.native),
    "viewer closed": lambda bench: bench.viewer.close(),
}


@pytest.mark.parametrize("stop", STOPS)
def test_a_run_can_be_stopped(bench, stop):
    # Hours of work, were it to go on.
    bench.viewer.add_image(np.broadcast_to(noisy(scene((256, 256))), (20_000, 256, 256)))
    bench.widget.over.value = "YX"
    bench.widget.run.native.click()
    bench.until(lambda: bench.widget.status.value.startswith("Denoising"))
    STOPS[stop](bench)
    bench.until(lambda: not bench.widget.background.computing)
    assert len(bench.viewer.layers) <= 1
    assert not bench.messages


def test_browsing_a_lazy_layer_of_100_gigabytes(bench):
    store = Endless((200_000, 512, 512))
    source = bench.viewer.add_image(store, contrast_limits=(0, 255), multiscale=False)
    layer = bench.quick()
    assert not source.visible
    assert isinstance(layer.data, da.Array)
    bench.until(lambda: len(layer.metadata["sure"]) and layer.loaded)
    store.windows.clear()
    bench.viewer.dims.set_current_step(0, 123_456)
    bench.until(lambda: 123_456 in layer.metadata["sure"].index and layer.loaded)
    bench.until(lambda: "PSNR" in bench.widget.readout.figure.value)
    assert {(window[0].start, window[0].stop) for window in store.windows} == {(123_456, 123_457)}


def test_a_run_tells_its_stage_and_outlives_other_buttons(bench):
    bench.add()
    bench.quick()
    bench.viewer.add_image(np.broadcast_to(noisy(scene((256, 256))), (20_000, 256, 256)), name="a")
    widget = bench.widget
    widget.readout.layer, widget.method.value, widget.over.value = (
        bench.viewer.layers[1],
        "dct",
        "YX",
    )
    widget.run.native.click()
    widget.noise.measure.native.click()
    widget.actions.buttons["show_removed"].native.click()
    bench.until(lambda: list(widget.background.lanes) == ["run"] and "left" in widget.status.value)
    assert widget.status.value.startswith("Denoising: about") and not bench.messages
    assert bench.names[-1].endswith("removed") and "deviation" in widget.noise.found.value


def test_hot_pixels_and_the_output_type(bench):
    pixels = np.rint(noisy(scene((64, 64))) + 100).astype("u2")
    pixels[20, 30] = 9000
    bench.viewer.add_image(pixels)
    assert bench.quick().data[20, 30] == 9000
    bench.widget.repair.value = bench.widget.same_type.value = True
    layer = bench.run()
    assert layer.data.dtype == "u2" and layer.data[20, 30] < 400


def test_a_folder_is_run_with_the_current_settings(bench, tmp_path, monkeypatch):
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", noisy(scene((48, 48))).astype("f4"))
    answer = staticmethod(lambda *_: str(tmp_path))
    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getExistingDirectory", answer)
    bench.widget.method.value = "wavelet"
    bench.press(bench.widget.run_folder)
    recipes = [sure.Recipe.load(each) for each in (tmp_path / "denoised").glob("*.recipe.json")]
    assert [each.method for each in recipes] == ["wavelet", "wavelet"]
    assert "2 of 2" in bench.widget.status.value and (tmp_path / "denoised/index.html").exists()
