import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import noisy, scene
from scipy import ndimage

import napari_sure as sure
from napari_sure.image.geometry import Field, Region, Voxel
from napari_sure.stages.blocks import Groups, Shrink
from napari_sure.stages.coarse import Coarse
from napari_sure.stages.graph import run_twice
from napari_sure.stages.stage import NOISY, Setting


def smooth(shape, width=6):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), width)
    return (field / field.std()).astype("f4")


@pytest.mark.parametrize("factor", [2, 3, 4])
@pytest.mark.parametrize(
    ("shape", "voxel"), [((1, 300, 90), Voxel()), ((21, 40, 45), Voxel((2.0, 1.0, 1.0)))]
)
def test_a_smooth_scene_stays_in_place_whatever_the_region(shape, voxel, factor):
    stage, setting = Coarse((NOISY,), factor, 5, 4, 1.25, 0.4, passes=2), Setting(voxel)
    field = Field.whole(1000 * smooth(shape))
    whole = stage.run([field], field.region, setting).image
    assert np.std(whole - field.values) < 40
    part = Region((0, 1, 3), (1, 30, 38), shape)
    box = part.grown(stage.reach(voxel))
    alone = stage.run([Field(field.crop(box), box)], part, setting).image
    assert_allclose(alone, whole[part.within(field.region)], atol=1e-2)


@pytest.mark.parametrize("shape", [(256, 256), (40, 48, 48)])
def test_auto_beats_the_dct_on_a_dim_smooth_scene(shape):
    clean = smooth(shape, 5)
    image = clean + np.random.default_rng(1).normal(size=shape)
    auto, dct = (
        sure.denoise(image, m, axes="ZYX"[-len(shape) :], noise=1) for m in ("auto", "dct")
    )
    assert np.mean((auto.image - clean) ** 2) < np.mean((dct.image - clean) ** 2)


@pytest.mark.parametrize("shape", [(1, 1000, 1000), (40, 64, 64)])
def test_a_sparse_probe_finds_the_divergence_that_a_full_one_does(shape):
    setting = Setting(Voxel() if shape[0] == 1 else Voxel((1.0, 1.0, 1.0)))
    pilot = Shrink((NOISY,), 8, 2.7, 8)
    stage = Groups((NOISY, pilot), 6 if shape[0] == 1 else 4, 16, 1.0, 4, 4)
    image = (noisy(scene(shape)) / 10).astype("f4")
    signs = np.random.default_rng(0).choice(np.float32([-1, 1]), shape)
    before, after = Field.whole(image), Field.whole(image + signs / 20)
    sparse = [each[0].image for each in run_twice([stage], before, after, before.region, setting)]
    full = [run_twice([stage], f, f, f.region, setting)[0][0].image for f in (before, after)]
    assert_allclose(sparse[0], full[0])
    found, expected = (np.mean((moved - still) * signs) for still, moved in (sparse, full))
    assert found == pytest.approx(expected, rel=0.06)
