import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_sure as sure
from napari_sure.image.geometry import Field, Region, Voxel
from napari_sure.stages.spots import Spots
from napari_sure.stages.stage import NOISY, Setting

WIDTH, LEAST = 1.25, 3.0


def blurred(image, is_volume):
    return ndimage.gaussian_filter(image, (WIDTH * is_volume, WIDTH, WIDTH), mode="reflect")


def plain_spots(noisy, estimate, is_volume):
    impulses = np.eye(noisy.size).reshape(-1, *noisy.shape)
    sigma = np.sqrt(sum(blurred(each, is_volume) ** 2 for each in impulses))
    matched = blurred(noisy - estimate, is_volume)
    gate = np.clip(np.abs(matched) / sigma - LEAST + 0.5, 0, 1)
    centre = (WIDTH * np.sqrt(2 * np.pi)) ** -(2 + is_volume)
    around = np.minimum(2 * blurred(gate, is_volume) / centre, 1)
    return estimate + around * (2 * matched - blurred(matched, is_volume))


@pytest.mark.parametrize(
    ("shape", "voxel"), [((2, 24, 30), Voxel()), ((9, 12, 14), Voxel((1.0, 1.0, 1.0)))]
)
def test_it_equals_its_twin_in_any_region(shape, voxel):
    noisy, estimate = np.random.default_rng(0).normal(size=(2, *shape)).astype("f4")
    expected = plain_spots(noisy * 1.0, estimate, voxel.is_volume)
    assert np.abs(expected - estimate).max() > 0.3
    stage = Spots((NOISY, NOISY), WIDTH, LEAST)
    for region in Region.whole(shape), Region((1, 0, 11), (2, 5, 13), shape):
        box = region.grown(stage.halo(voxel))
        inputs = [Field(Field.whole(each).crop(box), box) for each in (noisy, estimate)]
        image = stage.run(inputs, region, Setting(voxel)).image
        assert_allclose(image, Field.whole(expected).crop(region), atol=2e-3)


@pytest.mark.parametrize("shape", [(256, 256), (32, 80, 80)])
def test_the_least_error_keeps_the_sum_of_dim_spots(shape):
    rng, points = np.random.default_rng(0), np.zeros(shape)
    points[tuple(rng.integers(4, n - 4, 60) for n in shape)] = 1
    spots = ndimage.gaussian_filter(points, 1.3)
    spots *= 7 * np.sqrt(points.sum() / np.sum(spots**2))  # each stands seven sigmas high
    axes = "ZYX"[-len(shape) :]
    image = sure.denoise(rng.normal(spots), axes=axes, noise=1, preserve=False).image
    near = spots > 0.05
    # Without the member for spots: 0.66 and 0.48 in a slice, and 0.37 and 0.26 in a volume.
    assert 0.72 < image[near].sum() / spots[near].sum() < 1.15
    assert image[points > 0].mean() > 0.53 * spots[points > 0].mean()
