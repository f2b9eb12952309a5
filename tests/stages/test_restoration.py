import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import restoration as naive
from numpy.testing import assert_allclose
from scenes import decibels, grain, mse, noisy, scene, shot
from scipy import ndimage

import napari_sure as sure
from napari_sure.cli import main
from napari_sure.image.geometry import Field, Region, Voxel
from napari_sure.stages.linear import Blur
from napari_sure.stages.restoration import Restoration
from napari_sure.stages.stage import NOISY, Setting

STAGE = Restoration(
    widths=(2.4, 0.9), moving=(2.4, 0.9, 0.5), thickness=0.8, lasting=2, cosines=3, least=3,
    excess=1.3, loss=1.5, tolerance=0.1, floor=0.1, grain=0.3,
)  # fmt: skip
VOXELS = {
    "in_images": [Voxel(), Voxel((1.0, 1.0, 1.0)), Voxel((2.0, 1.0, 1.0))],
    "in_series": [
        Voxel((1.0, 1.0, 1.0), depth_is_series=True),
        Voxel((1.0, 1.0, 1.0), is_frame=True),
    ],
}


def sparks(shape, rng):
    points = (rng.random(shape) < 0.003) * 30.0
    return (ndimage.gaussian_filter(points, 1.3, axes=(-2, -1)) + rng.normal(size=shape)).astype(
        "f4"
    )


def spots_at(side, places, width=1.3):
    rows, columns = (
        np.exp(-((np.arange(side) - a[:, None]) ** 2) / (2 * width**2)) for a in places.T
    )
    return rows.T @ columns


def grid(side, step):
    return np.indices((side // step,) * 2).reshape(2, -1).T * step + step / 2


@pytest.mark.parametrize(("name", "voxel"), [(n, v) for n, each in VOXELS.items() for v in each])
def test_it_equals_its_twin(name, voxel):
    frames = sparks((14, 1 if voxel.depth_is_series else 5, 22, 27), np.random.default_rng(0))
    residual = frames - ndimage.gaussian_filter(frames, 1.5)
    depth = None if voxel.depth_is_series else voxel.sides[0]
    expected = getattr(naive, name)(frames * 1.0, residual, depth, **dict(STAGE))
    assert np.abs(expected).max() > 1
    assert_allclose(getattr(STAGE, name)(frames, residual, Setting(voxel)), expected, atol=2e-3)


@given(
    voxel=st.sampled_from(VOXELS["in_images"]),
    start=st.tuples(st.integers(0, 11), st.integers(0, 59), st.integers(0, 59)),
    side=st.integers(1, 9),
)
def test_a_region_is_that_of_the_whole(voxel, start, side):
    field, setting = Field.whole(sparks((12, 60, 60), np.random.default_rng(0))), Setting(voxel)
    stop = tuple(min(n + side, end) for n, end in zip(start, field.region.stop, strict=True))
    region, blend = Region(start, stop, field.region.extent), ((Blur((NOISY,), 1), 1.0),)
    whole, part = (
        STAGE.run(blend, (), [field], r, setting, [0])[0] for r in (field.region, region)
    )
    assert_allclose(part.image, Field.whole(whole.image).crop(region), atol=1e-5)


@pytest.mark.parametrize("is_correlated", [False, True])
def test_a_few_faint_spots_keep_their_height(is_correlated):
    spots = spots_at(192, grid(192, 48)) * (9 if is_correlated else 4.5)
    noise = grain(spots.shape, 0.6) if is_correlated else noisy(0 * spots, 1)
    recipe = sure.fit(noise)  # which has seen no spot, and so would keep none
    kept = [
        np.vdot(each.apply(noise + spots).image - each.apply(noise).image, spots) / np.sum(spots**2)
        for each in (recipe, sure.fit(noise, preserve=False))
    ]
    assert 0.8 < kept[0] < 1.05
    assert kept[1] < kept[0] - 0.05


@pytest.mark.parametrize("method", ["auto", "low_rank"])
def test_a_weak_activation_keeps_its_height(method):
    course = np.arange(48) // 4 % 2 - 0.5
    signal = np.multiply.outer(course, spots_at(64, np.array([[20.0, 40.0]]), 2))
    signal *= 14 / np.linalg.norm(signal)
    rest = noisy(np.broadcast_to(scene((64, 64)) / 10, signal.shape), 1)
    recipe = sure.fit(rest, method, axes="TYX", over="TYX", noise=1)
    change = recipe.apply(rest + signal).image - recipe.apply(rest).image
    assert 0.85 < np.vdot(change, signal) / np.vdot(signal, signal) < 1.05


def test_the_readout_is_that_of_the_returned_image():
    steps = np.cumsum(np.random.default_rng(0).normal(0, 0.15, (32, 16, 2)), 0)
    clean, movie = shot(np.array([10 + 45 * spots_at(64, grid(64, 16) + each) for each in steps]))
    noise = sure.PoissonGaussianNoise(gain=3, offset=100, read_noise=2)
    results = [
        sure.denoise(movie, axes="TYX", over="TYX", noise=noise, preserve=p) for p in (True, False)
    ]
    true = decibels(*(mse(each.image, clean) for each in results))
    said = decibels(*(each.sure["mse"].mean() for each in results))
    assert true > 0.3
    assert math.isclose(said, true, abs_tol=0.6)


def test_the_command_can_turn_it_off(here):
    np.save("in.npy", noisy(scene((48, 48))))
    assert main(["denoise", "in.npy", "-o", "out.tif", "--preserve", "no"]) == 0
    assert sure.Recipe.load("out.tif.recipe.json").treatments[0].filters[0].restoration is None


@pytest.mark.parametrize("value", [1, "maybe"])
def test_it_is_on_or_off(value):
    with pytest.raises(TypeError, match="True or False"):
        sure.fit(noisy(scene((48, 48))), preserve=value)


def test_a_slice_that_the_filter_would_harm_is_returned():
    stack = np.zeros((6, 64, 64))
    stack[3] = np.random.default_rng(1).normal(0, 3, (64, 64))
    recipe, image = sure.fit(noisy(0 * stack, 1), axes="TYX", noise=1), noisy(stack, 1)
    result = recipe.apply(image)
    assert mse(result.image[3], stack[3]) < 1.02 * mse(image[3], stack[3])
    assert mse(result.image[0], 0) < 0.05
    assert "further from the truth" not in result.sure["note"][3]


@pytest.mark.parametrize(("axes", "shape"), [("YX", ()), ("ZYX", (8,)), ("TYX", (12,))])
def test_the_faintest_spot_keeps_most_of_its_height(axes, shape):
    image = noisy(np.broadcast_to(scene((96, 96)) / 30, (*shape, 96, 96)), 1)
    result, spots = sure.denoise(image, axes=axes, over=axes, noise=1), np.zeros(image.shape)
    height = result.sure["faintest"].median()
    spots[tuple(n // 2 for n in shape)] = height * spots_at(96, grid(96, 32), 3 / 2.355)
    change = result.recipe.apply(image + spots).image - result.image
    assert 0.78 < np.vdot(change, spots) / np.vdot(spots, spots) < 1.05
    assert height < (11 if axes == "ZYX" else 4.5)
    assert sure.denoise(image, axes=axes, preserve=False).sure["faintest"].isna().all()


def test_a_flashing_pixel_is_no_defect_and_a_hot_one_is_in_every_frame():
    movie = noisy(np.zeros((40, 32, 32)), 1)
    movie[10:20, 8, 8] += 12
    movie[:, 20, 20] += 8.2  # about as high as a defect must be
    result = sure.denoise(movie, axes="TYX", over="TYX", noise=1, defects="repair")
    assert_allclose(result.image[:, 8, 8], movie[:, 8, 8], rtol=1e-6)
    kept = result.recipe.apply(movie, defects="keep")
    assert_allclose(kept.image[:, 20, 20], movie[:, 20, 20], rtol=1e-6)
    assert result.sure["defects"].min() == result.sure["defects"][10:20].median() == 1
    assert np.abs(result.image[:, 20, 20]).max() < 1


def test_a_series_of_volumes_is_restored_alike_whether_or_not_its_slices_are_combined():
    run = noisy(np.stack([scene((3, 24, 24))] * 8))
    fits = (
        sure.fit(each, "low_rank", axes="TZYX", over=over, noise=10)
        for each, over in ((run, "TZYX"), (run, "TYX"), (run[:, :1], "TYX"))
    )
    whole, apart, movie = (each.treatments[0].filters[0].restoration for each in fits)
    assert whole == apart != movie
