"""A request comes from the layer as it is now, and its result takes that layer's place."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import noisy, scene


def test_axes_come_from_the_file_of_a_layer_that_napari_opened(bench, hyperstack):
    bench.viewer.open(hyperstack, plugin="napari")
    recipe = bench.quick("ZYX").metadata["recipe"]
    assert (recipe.axes, recipe.spacing) == ("ZCYX", (0.5, 1, 0.2, 0.2))
    assert bench.widget.stack.used.value == (
        "Combines the 9 slices. Treats the 2 channels one by one."
    )


def test_its_channels_keep_the_files_voxel_size(bench, hyperstack):
    bench.viewer.open(hyperstack, plugin="napari")
    bench.press(bench.widget.split)
    assert bench.quick("ZYX").metadata["recipe"].spacing == (0.5, 0.2, 0.2)


def test_an_ambiguous_dimension_is_asked_for(bench):
    bench.add((8, 2, 40, 40))
    widget = bench.widget
    widget.method.value, widget.over.value = "gaussian", "ZYX"
    assert widget.stack.along.visible
    widget.stack.along.value = 0
    assert bench.run().metadata["recipe"].axes == "ZQYX"
    widget.stack.along.value = None
    bench.press(widget.run)
    assert bench.messages == [
        "Choose which dimension is depth: 0 (of length 8) or 1 (of length 2)."
    ]


def test_each_layer_keeps_its_own_choices_whatever_its_name(bench):
    first, widget = bench.add(name="a"), bench.widget
    widget.stack.axes.value, widget.over.value = "ZYX", "ZYX"
    bench.press(widget.noise.measure)
    found = widget.noise.found.value
    bench.add((48, 48), name="b")
    assert widget.noise.found.value != found
    assert bench.quick().data.shape == (48, 48)
    first.name, first.scale = "renamed", (5, 0.35, 0.35)
    bench.viewer.layers.selection.active = first
    assert widget.noise.found.value == found
    recipe = bench.run().metadata["recipe"]
    assert (recipe.axes, recipe.over, recipe.spacing) == ("ZYX", "ZYX", (5, 0.35, 0.35))


def test_results_lie_above_their_source_and_are_named_by_method(bench):
    a, _ = bench.viewer.add_image(noisy(scene((2, 48, 48))), channel_axis=0, name=["a", "b"])
    bench.viewer.layers.selection.active = a
    assert bench.quick().blending == a.blending
    bench.widget.method.value = "dct"
    bench.run()
    assert bench.names == ["a", "a denoised (dct)", "a denoised", "b"]
    assert bench.visible == ["a denoised (dct)", "b"]


def test_one_click_splits_the_channels_and_one_run_denoises_them(bench, hyperstack):
    bench.viewer.open(hyperstack, plugin="napari-sure")
    bench.press(bench.widget.split)
    bench.quick("ZYX")
    assert bench.visible == ["cells DAPI denoised", "cells actin denoised"]
    results = [bench.viewer.layers[name] for name in bench.visible]
    assert [each.colormap.name for each in results] == ["blue", "red"]
    for each in results:
        assert each.metadata["recipe"].over == "ZYX"
        assert_allclose(each.scale, (0.5, 0.2, 0.2))


def test_our_reader_takes_channel_axis_and_shows_depth_in_3d(bench, hyperstack):
    bench.viewer.open(hyperstack, plugin="napari-sure")
    bench.viewer.dims.ndisplay = 3
    assert bench.viewer.dims.displayed == (0, 2, 3)
    bench.viewer.layers.clear()
    bench.viewer.open(hyperstack, plugin="napari-sure", channel_axis=1)
    assert bench.names == ["cells DAPI", "cells actin"]
    assert bench.quick("ZYX").metadata["recipe"].spacing == (0.5, 0.2, 0.2)


@pytest.mark.parametrize("kind", ["labels", "coarse labels", "shapes"])
def test_a_region(bench, kind):
    source, inside = bench.add((3, 64, 64), scale=(1, 2, 2)), np.zeros((64, 64), "u1")
    inside[10:50, 20:60] = 1
    if kind == "shapes":
        region = bench.viewer.add_shapes([[[19, 39], [99, 119]]], shape_type="rectangle")
    elif kind == "labels":
        region = bench.viewer.add_labels(inside, scale=(2, 2))
    else:
        region = bench.viewer.add_labels(inside[::2, ::2], scale=(4, 4), translate=(1, 1))
    bench.widget.stack.region.value = region
    changed = bench.quick().data != source.data.astype("f4")
    assert_array_equal(changed.any(axis=0), inside)
    bench.widget.stack.region.value = None
    assert (bench.run().data != source.data.astype("f4")).any(axis=0).all()
