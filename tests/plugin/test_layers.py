import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels
from numpy.testing import assert_allclose, assert_array_equal
from scenes import SIGMA, noisy, scene
from stores import Endless

import napari_sure as sure

QUICK = {"method": "gaussian", "sigma_spatial": 1, "noise": SIGMA}
STACK = noisy(scene((5, 40, 44)))


def test_the_result_overlays_its_source():
    affine = np.eye(4)
    affine[1, 2:] = 0.2, 5
    source = Image(
        STACK, scale=(2, 0.5, 0.5), translate=(1, 2, 3), rotate=30, shear=[0, 0, 0.3],
        affine=affine, units="um", axis_labels=("z", "y", "x"), colormap="green",
        blending="additive", contrast_limits=(60, 150),
    )  # fmt: skip
    layer = sure.denoise_layer(source, **QUICK)
    for corner in np.ndindex(2, 2, 2):
        assert_allclose(layer.data_to_world(corner), source.data_to_world(corner))
    for name in ("units", "axis_labels", "colormap", "blending", "contrast_limits"):
        assert getattr(layer, name) == getattr(source, name)
    expected = sure.denoise(STACK, axes="ZYX", spacing=(4, 1, 1), **QUICK)
    assert_array_equal(layer.data, expected.image)
    assert layer.metadata["sure"].equals(expected.sure)
    assert layer.metadata["recipe"].over == "ZYX"


def test_a_multiscale_layer_is_denoised_at_full_resolution():
    layer = sure.denoise_layer(Image([STACK, STACK[:, ::2, ::2]], multiscale=True), **QUICK)
    assert_allclose(layer.data, sure.denoise(STACK, **QUICK).image, atol=1e-4)


@pytest.mark.parametrize(("rgb", "axes"), [(True, "YXS"), (False, "QYX")])
def test_the_layers_own_flag_says_what_is_colour(rgb, axes):
    layer = sure.denoise_layer(Image(noisy(np.full((64, 64, 3), 99.0)), rgb=rgb), **QUICK)
    assert (layer.rgb, layer.metadata["recipe"].axes) == (rgb, axes)


def test_a_lazy_layer_gives_a_lazy_one_whose_table_fills_in():
    store = Endless((50_000, 1024, 1024))
    layer = sure.denoise_layer(Image(store, contrast_limits=(0, 255), multiscale=False), **QUICK)
    assert isinstance(layer.data, da.Array)
    assert store.pixels_read < 8 * 1024**2
    layer.data[77].compute()
    assert 77 in layer.metadata["sure"]["q0"].tolist()


def test_other_layers_are_refused():
    with pytest.raises(TypeError, match="not Labels"):
        sure.denoise_layer(Labels(np.zeros((9, 9), int)))
