"""What single methods offer beyond the common suite."""

import numpy as np
import pytest
from scenes import SIGMA, decibels, gain, grain, mse, noisy, scene
from scipy import ndimage

import napari_sure as sure

CLEAN = scene((160, 160))


def error(method, **parameters):
    return mse(sure.denoise(noisy(CLEAN), method, noise=SIGMA, **parameters).image, CLEAN)


def bright_discs(seed, side):
    """A few, on a smooth ground."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((side, side))
    ground = ndimage.gaussian_filter(rng.normal(size=(side, side)), 12)
    discs = sum(np.hypot(y - row, x - column) < 20 for row, column in rng.integers(0, side, (3, 2)))
    return SIGMA * ndimage.gaussian_filter(2 * ground / ground.std() + 60 * discs, 0.8)


def test_auto_keeps_up_with_dct_on_a_smooth_ground():
    behind = []
    for seed in range(3):
        clean = bright_discs(seed, 400)
        methods = {"preserve": False}, {"method": "dct"}
        images = [sure.denoise(noisy(clean), noise=SIGMA, **each).image for each in methods]
        behind.append(decibels(*(mse(image, clean) for image in images)))
    assert np.mean(behind) < 0.5


@pytest.mark.parametrize("seed", range(4))
def test_a_blur_is_tuned_with_the_few_edges_that_it_harms(seed):
    clean = bright_discs(seed, 800)
    image = noisy(clean)
    best = min(mse(ndimage.gaussian_filter(image, w), clean) for w in np.arange(0.5, 2, 0.1))
    assert decibels(mse(sure.denoise(image, "gaussian", noise=SIGMA).image, clean), best) < 0.2


def test_more_effort_is_cleaner():
    assert error("auto", effort="best") < error("auto") < error("auto", effort="fast")


def test_the_blend_is_convex_and_no_worse_than_its_members():
    weights = dict(sure.fit(noisy(CLEAN), noise=SIGMA).treatments[0].filters[0].stages).values()
    assert min(weights) >= 0
    assert sum(weights) == pytest.approx(1)
    assert decibels(error("auto"), min(error("dct"), error("patch_groups"))) < 0.1


def test_the_exhaustive_search_is_no_worse_than_the_descent():
    fixed = {"components": 6, "averaging": "pixelwise", "radius": 3}
    assert decibels(error("nlm", search="exhaustive", **fixed), error("nlm", **fixed)) < 0.1


def test_random_draws_follow_their_seed():
    options = {"noise": SIGMA, "search": "random", "size": 3, "draws": 3, "components": 6}
    recipes = [sure.fit(noisy(CLEAN), "nlm_blend", seed=seed, **options) for seed in (1, 1, 2)]
    members = [recipe.treatments[0].filters[0].stages for recipe in recipes]
    assert members[0] == members[1] != members[2]
    assert gain(recipes[0].apply(noisy(CLEAN)).image, noisy(CLEAN), CLEAN) > 6


@pytest.mark.parametrize("distance", ["channel", "vector"])
def test_multiresolution_in_lab_with_levels_per_channel(distance):
    clean = CLEAN[..., None] * [1, 0.8, 0.6]
    options = {"noise": SIGMA, "levels": (1, 3, 3), "colour_distance": distance}
    result = sure.denoise(noisy(clean), "multiresolution_bilateral", **options)
    assert result.recipe.treatments[0].filters[0].lab is not None
    assert gain(result.image, noisy(clean), clean) > 7


def test_more_levels_remove_coarse_grain():
    clean = np.tile(np.linspace(50, 150, 256), (256, 1))
    given = clean + SIGMA * grain(clean.shape, 1.2)
    deep = sure.denoise(given, "multiresolution_bilateral", levels=3, sigma_spatial=1.8)
    plain = sure.denoise(given, "bilateral", sigma_spatial=1.8, iterations=1)
    assert decibels(mse(plain.image, clean), mse(deep.image, clean)) > 3


def test_colours_gain_from_each_other():
    clean = CLEAN[..., None] * [1, 0.9, 0.7]
    together, apart = (sure.denoise(noisy(clean), axes=a, noise=SIGMA) for a in ("YXS", "YXC"))
    assert decibels(mse(apart.image, clean), mse(together.image, clean)) > 1.5


def test_neighbouring_frames_help_and_a_flash_survives():
    y, x = np.mgrid[:160, :160]
    clean = np.stack([CLEAN] * 6)
    spot = 8 * SIGMA * np.exp(-((y - 70) ** 2 + (x - 90) ** 2) / (2 * (5 / 2.355) ** 2))
    clean[2] += spot
    across, alone = (sure.denoise(noisy(clean), axes="TYX", over=o).image for o in ("TYX", "YX"))
    assert decibels(mse(alone, clean), mse(across, clean)) > 1
    heights = (across - CLEAN)[:, 70, 90] / spot.max()
    assert heights[2] > 0.8
    assert np.abs(np.delete(heights, 2)).max() < 0.15
