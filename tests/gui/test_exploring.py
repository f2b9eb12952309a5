import numpy as np
import pytest
from numpy.testing import assert_allclose
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QApplication
from scenes import SIGMA, noisy, scene

import napari_sure as sure


def test_the_preview_follows_slider_parameters_and_pan(bench):
    source = bench.add((4, 300, 700), scale=(1, 2, 2))
    widget = bench.widget
    widget.method.value, widget.preview.value = "gaussian", True
    bench.previewed()
    assert widget.status.value.startswith("Preview: ")
    for width in (5, 4, 2):  # only the last may show
        widget.parameters.rows.sigma_spatial.field.value = width
    bench.viewer.dims.set_current_step(0, 3)
    bench.viewer.scene.camera.zoom, bench.viewer.scene.camera.center = 8, (0, 400, 1200)
    layer = bench.previewed(lambda layer: layer.data_to_world((0, 0, 0))[2] > 1000)
    z, y, x = np.rint(source.world_to_data(layer.data_to_world((0, 0, 0)))).astype(int)
    _, height, width = layer.data.shape
    whole = sure.denoise(source.data, "gaussian", sigma_spatial=2).image
    assert_allclose(layer.data[0], whole[3, y : y + height, x : x + width], atol=1e-3)
    assert (z, y < 200 < y + height, x < 600 < x + width) == (3, True, True)
    widget.preview.value = False
    assert list(bench.viewer.layers) == [source]


def test_the_preview_ends_with_the_window(bench):
    bench.add()
    bench.widget.preview.value = True
    bench.previewed()
    bench.viewer.close()
    bench.until(lambda: not bench.widget._preview._timer.isActive())


def test_methods_are_ranked_and_a_click_previews_one(bench):
    bench.add((80, 80))
    compare = bench.widget.compare
    bench.press(compare.rank)
    names, psnrs, _ = zip(*compare.ranking, strict=True)
    assert set(names) == set(sure.METHODS)
    assert list(psnrs) == sorted(psnrs, reverse=True)
    assert names.index("auto") < names.index("gaussian")
    compare.table.cellClicked.emit(names.index("wavelet"), 0)
    assert bench.widget.method.value == "wavelet"
    psnr = bench.previewed().metadata["sure"]["psnr"][0]
    assert psnr == pytest.approx(psnrs[names.index("wavelet")], abs=0.5)


def test_the_chosen_strength_is_marked_at_the_top_of_its_curve(bench):
    bench.add((128, 128))
    compare = bench.widget.compare
    bench.widget.method.value = "bilateral"
    bench.press(compare.sweep)
    assert compare.mark.yData[0] == pytest.approx(compare.curve.yData.max(), abs=0.1)
    assert np.ptp(compare.curve.yData) > 1


def test_the_readout_follows_the_selection_and_a_click_jumps(bench):
    bench.viewer.add_image(noisy(scene((2, 8, 48, 48))), axis_labels=tuple("czyx"))
    first, readout = bench.quick(), bench.widget.readout
    bench.widget.method.value, readout.in_decibels.value = "wavelet", True
    second = bench.run()
    for layer in (first, second):
        bench.viewer.layers.selection.active = layer
        curves = [item.yData for item in readout.plot.listDataItems() if hasattr(item, "scatter")]
        assert_allclose(np.concatenate(curves), layer.metadata["sure"]["psnr"])
    bench.qtbot.wait(100)
    spot = readout.plot.getViewBox().mapViewToScene(QPointF(6, np.mean(curves)))
    place = readout.plot.mapFromScene(spot)
    bench.qtbot.mouseClick(readout.plot.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert bench.viewer.dims.current_step[1] == 6


def test_a_doubtful_slice_shows_its_reason(bench):
    bench.add()
    bench.widget.noise.kind.value, bench.widget.noise.sigma.value = "sigma", SIGMA / 2
    bench.run()
    assert "rougher" in bench.widget.readout.doubt.value
    assert "at least" not in bench.widget.readout.figure.value.lower()


def test_the_readout_leads_with_a_verdict_and_grey_levels(bench):
    bench.add()
    table, readout = bench.quick().metadata["sure"], bench.widget.readout
    first, second = readout.figure.value.splitlines()
    assert first.startswith("Typical error") and "averaging" in first and "PSNR" in second
    assert (
        "times less noise" in readout.verdict.value
        and readout.verdict.native.y() < readout.figure.native.y()
    )
    (curve,) = (item.yData for item in readout.plot.listDataItems() if hasattr(item, "scatter"))
    assert_allclose(curve, np.sqrt(table["mse"]))


def test_the_preview_looks_like_its_layer_and_goes_when_the_view_is_rolled(bench):
    source, widget = bench.add(colormap="green"), bench.widget
    widget.method.value, widget.over.value, widget.preview.value = "gaussian", "YX", True
    assert bench.previewed().colormap.name == "green"
    source.contrast_limits, source.colormap = (20, 90), "red"
    assert bench.previewed(lambda layer: layer.colormap.name == "red").contrast_limits == [20, 90]
    bench.viewer.dims.roll()
    bench.until(lambda: len(bench.viewer.layers) == 1)
    assert widget.status.value.startswith("No preview")


def test_a_method_without_a_strength_offers_no_plot_of_it(bench):
    bench.add()
    bench.widget.compare.sweep.clicked()
    assert not bench.widget.compare.sweep.enabled and not bench.messages


def test_plots_follow_the_theme(bench):
    plot = bench.widget.readout.plot
    for theme in ("light", "dark"):
        bench.viewer.theme = theme
        ink, paper = plot.getAxis("left").textPen().color(), plot.backgroundBrush().color()
        assert abs(ink.lightness() - paper.lightness()) > 120
        assert (paper.lightness() > 128) == (theme == "light")


def test_changing_the_method_leaves_no_stray_window(bench):
    def windows():
        return {each for each in QApplication.topLevelWidgets() if each.isVisible()}

    before = windows()
    for method in ("nlm", "bilateral", "dct"):
        bench.widget.method.value = method
    bench.qtbot.wait(100)
    assert windows() == before


def test_the_dots_of_the_noise_plot_lie_on_a_model_that_is_right(bench):
    bench.viewer.open_sample("napari-sure", "image")
    bench.press(bench.widget.noise.measure)
    dots, line = bench.widget.noise.plot.listDataItems()
    assert np.median(dots.yData / line.yData) == pytest.approx(1, abs=0.1)
