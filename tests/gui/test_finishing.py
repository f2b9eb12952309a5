"""What follows the first run: comparing, saving, reopening, measuring and batches."""

import shlex

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from scenes import SIGMA, grain, noisy, scene

import napari_sure as sure
from napari_sure.cli import main


def test_channels_show_as_a_composite_save_as_one_file_and_reopen(bench, hyperstack, choose, press):
    bench.viewer.open(hyperstack, plugin="napari-sure")
    bench.quick()
    results = [each for each in bench.viewer.layers if each.visible]
    assert [each.colormap.name for each in results] == ["blue", "red"]
    press("copy_methods")
    assert QApplication.clipboard().text().count("90% interval") == 2
    path = choose("clean.ome.tif")
    press("save_image")
    saved = sure.load(path)
    assert_allclose(saved.image, np.stack([each.data for each in results], 1))
    assert [each.name for each in sure.read(path).about.stains] == ["DAPI", "actin"]

    bench.viewer.layers.clear()
    bench.viewer.open([hyperstack, path], plugin="napari-sure")
    bench.until(lambda: bench.widget.readout.verdict.value)
    press("show_noise")
    assert np.median(bench.viewer.layers.selection.active.data) > 0 and not bench.messages


def test_the_divider_is_dragged_and_the_view_stays(bench):
    source, viewer, views = bench.add(), bench.viewer, bench.widget.views
    result, names = bench.quick(), bench.names
    bench.press(views.swipe)
    canvas, centre = viewer.window._qt_viewer.canvas.native, viewer.scene.camera.center
    start, middle = views.divider.column, QPoint(canvas.width() // 2, canvas.height() // 2)
    QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=middle)
    for step in range(1, 6):
        QTest.mouseMove(canvas, middle + QPoint(12 * step, 0))
        QTest.qWait(40)
    QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=middle + QPoint(60, 0))
    assert views.divider.column > start and viewer.scene.camera.center == centre
    (left,) = views.divider.layers
    assert_array_equal(left.data, source.data[..., : views.divider.column])
    result.contrast_limits = (60, 150)
    assert left.contrast_limits == [60, 150]
    bench.press(views.swipe)
    assert bench.names == names


def test_combined_frames_are_named_and_one_click_treats_each_alone(bench):
    bench.add(axis_labels=("t", "y", "x"))
    assert bench.quick("TYX").metadata["recipe"].over == "TYX"
    assert "were combined" in bench.words
    bench.press(bench.widget.readout.apart)
    assert bench.widget.readout.layer.metadata["recipe"].over == "YX"
    assert "were combined" not in bench.words


def test_the_copied_command_gives_the_widgets_image(bench, here, press):
    tifffile.imwrite("my movie.tif", noisy(scene((6, 48, 48))).astype("f4"))
    bench.viewer.open(here / "my movie.tif", plugin="napari-sure")
    layer = bench.quick("auto")
    press("copy_command")
    words = shlex.split(QApplication.clipboard().text())[1:]
    assert main(words) == 0
    assert_allclose(np.squeeze(sure.read(words[words.index("-o") + 1])), layer.data, rtol=1e-6)


def test_hot_pixels_are_shown_as_points(bench, press):
    bench.add((64, 72)).data[20, 30] = 2000
    bench.quick()
    press("show_defects")
    assert_array_equal(bench.viewer.layers[-1].data, [[20, 30]])


def test_a_box_on_a_blank_place_settles_a_doubt(bench):
    bench.viewer.add_image(100 + SIGMA * grain((128, 128), 1.2))
    bench.quick()
    assert bench.widget.readout.offered.argument == "noise_from"
    bench.press(bench.widget.readout.remedy)
    bench.viewer.layers["blank"].add_rectangles([[[0, 0], [90, 90]]])
    bench.until(lambda: bench.widget.readout.layer.metadata["recipe"].noise.is_measured)
    assert bench.widget.readout.table["sigma"][0] == pytest.approx(SIGMA, rel=0.2)
    assert "blank region" in bench.words and bench.widget.readout.offered is None


def test_regions_are_measured_as_they_are_drawn_shown_and_saved(bench, choose):
    source, panel = bench.add(axis_labels=("t", "y", "x")), bench.widget.measure
    bench.quick()
    bench.press(bench.widget.to_measure)
    bench.press(panel.draw)
    regions = bench.viewer.layers["regions"]
    assert regions.mode == "add_ellipse"
    for count, corner in enumerate((10, 40), 1):
        regions.add_rectangles([np.array([[-0.4, -0.4], [9.4, 9.4]]) + corner])
        bench.until(lambda count=count: len(panel.table) == 6 * count)
    first = panel.table.query("label == 1")
    assert_allclose(first["intensity_mean"], source.data[:, 10:20, 10:20].mean((1, 2)), atol=3)
    assert panel.plot.isVisible()
    panel.show_row(len(panel.table) - 1)
    assert regions.selected_data == {1} and bench.viewer.dims.current_step[0] == 5
    assert_allclose(bench.viewer.scene.camera.center[1:], 44.5, atol=1)
    path = choose("regions.csv")
    bench.press(panel.save)
    assert_allclose(pd.read_csv(path), panel.table, rtol=1e-4)


def test_a_region_whose_means_disagree_is_marked(bench):
    image = bench.add((64, 72))
    image.data[30:34, 30:34] += 60
    bench.widget.method.value = "gaussian"
    bench.run()
    bench.widget.measure.regions.value = bench.viewer.add_labels(
        np.pad(np.ones((4, 4), int), ((30, 30), (30, 38)))
    )
    bench.until(lambda: len(bench.widget.measure.table))
    assert "three errors" in bench.widget.measure.about.value


def test_a_folder_is_listed_and_run_past_a_bad_file(bench, here, monkeypatch):
    (here / "raw/day 2").mkdir(parents=True)
    (here / "raw/bad.tif").write_text("no image")
    for name, sigma in (("a.tif", 5), ("day 2/b.tif", 20)):
        tifffile.imwrite(here / "raw" / name, noisy(scene((48, 48)), sigma).astype("f4"))
    answers, panel = iter(("raw", "out")), bench.widget.batch
    answer = staticmethod(lambda *_: str(here / next(answers)))
    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getExistingDirectory", answer)
    bench.widget.method.value = "gaussian"
    bench.press(panel.choose)
    assert panel.files.topLevelItemCount() == 2 and "day 2" in panel.about.value
    panel.subfolders.value = True
    bench.until(lambda: panel.files.topLevelItemCount() == 3)
    bench.press(panel.start)
    states = [panel.files.topLevelItem(n).text(1) for n in range(3)]
    assert states.count("done") == 2 and (here / "out/day 2/b_denoised.tif").exists()
    page = (here / "out/index.html").read_text("utf-8")
    assert page.count("<img") == 4 and "differ in noise" in page
    assert pd.read_csv(here / "out/index.html.sure.csv")["image"].nunique() == 2
