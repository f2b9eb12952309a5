import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import scene
from scipy import ndimage

import napari_sure as sure
from napari_sure.image.geometry import Field, Region, Voxel
from napari_sure.stages.members import on_coarse
from napari_sure.stages.stage import Setting


def smooth(shape, width=6):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), width)
    return (field / field.std()).astype("f4")


@pytest.mark.parametrize("factor", [2, 3, 4])
@pytest.mark.parametrize(
    ("shape", "voxel"), [((1, 300, 90), Voxel()), ((21, 40, 45), Voxel((2.0, 1.0, 1.0)))]
)
def test_a_smooth_scene_stays_in_place_whatever_the_region(shape, voxel, factor):
    stage, setting = on_coarse(factor, 5, 4, 1.25, 0.4, passes=2), Setting(voxel)
    field = Field.whole(1000 * smooth(shape))
    whole = stage.run([field], field.region, setting).image
    assert np.std(whole - field.values) < 40
    part = Region((0, 1, 3), (1, 30, 38), shape)
    box = part.grown(stage.halo(voxel))
    alone = stage.run([Field(field.crop(box), box)], part, setting).image
    assert_allclose(alone, whole[part.within(field.region)], atol=1e-2)


@pytest.mark.parametrize("width", [2, 5, 10])
@pytest.mark.parametrize("shape", [(256, 256), (40, 48, 48)])
def test_auto_keeps_up_with_the_dct_on_a_scene_without_edges(shape, width):
    clean = smooth(shape, width)
    image = clean + np.random.default_rng(1).normal(size=shape)
    auto, dct = (
        sure.denoise(image, axes="ZYX"[-len(shape) :], noise=1, **each)
        for each in ({"preserve": False}, {"method": "dct"})
    )
    # A member of the reserve must be a tenth better before it is used.
    assert np.mean((auto.image - clean) ** 2) < 1.1 * np.mean((dct.image - clean) ** 2)


@pytest.mark.parametrize(("shape", "sigma"), [((800, 800), 3), ((64, 80, 80), 2)])
def test_the_probe_adds_no_bias_at_a_high_gain(shape, sigma):
    clean = scene(shape) / 10 / sigma
    image = clean + np.random.default_rng(0).normal(size=shape)
    result = sure.denoise(image, axes="ZYX"[-len(shape) :], noise=1)
    error = np.mean((result.image - clean) ** 2)
    assert result.sure["mse"].mean() == pytest.approx(error, rel=0.2)
