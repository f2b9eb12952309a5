import numpy as np
import pytest
from scenes import SIGMA, decibels, mse, noisy, scene

import napari_sure as sure

FIXED = {
    "bilateral": {"strength": 2.0, "iterations": 1},
    "robust_bilateral": {"strength": 0.8},
    "weighted_bilateral": {"strength": 2.0, "robust_strength": 0.8},
}


@pytest.mark.parametrize("method", FIXED)
@pytest.mark.parametrize("algorithm", ["shiftable", "boxes"])
@pytest.mark.parametrize("shape", [(1, 200, 200), (24, 44, 44)])
def test_it_is_as_clean_as_the_direct_filter(method, algorithm, shape):
    clean = scene(shape)
    options = {"axes": "ZYX", "noise": SIGMA, "sigma_spatial": 3, **FIXED[method]}
    direct = sure.denoise(noisy(clean), method, algorithm="direct", **options)
    fast = sure.denoise(noisy(clean), method, algorithm=algorithm, **options)
    assert abs(decibels(mse(fast.image, clean), mse(direct.image, clean))) < 0.1
    assert abs(decibels(fast.sure["mse"].mean(), mse(fast.image, clean))) < 0.5
    chunked = fast.recipe.apply(noisy(clean), chunks=(15, 30, 130))
    assert np.abs(chunked.image - fast.image).max() < 0.001 * SIGMA


@pytest.mark.parametrize("spatial", ["gaussian", "box"])
@pytest.mark.parametrize("kernel", ["tukey", "box"])
def test_boxes_take_any_kernels(spatial, kernel):
    clean = scene((200, 200))
    options = {"spatial_kernel": spatial, "range_kernel": kernel, **FIXED["bilateral"]}
    direct, fast = (
        sure.denoise(noisy(clean), "bilateral", noise=10, sigma_spatial=3, algorithm=a, **options)
        for a in ("direct", "boxes")
    )
    assert abs(decibels(mse(fast.image, clean), mse(direct.image, clean))) < 0.1


@pytest.mark.parametrize("algorithm", ["shiftable", "boxes"])
def test_pixels_far_beyond_the_fitted_range_are_filtered_exactly(algorithm):
    image = noisy(scene((80, 80)))
    options = {"noise": SIGMA, "sigma_spatial": 2, **FIXED["bilateral"]}
    recipes = [sure.fit(image, "bilateral", algorithm=a, **options) for a in ("direct", algorithm)]
    image[30:50, 30:50] += 40_000
    direct, fast = (recipe.apply(image).image[28:52, 28:52] for recipe in recipes)
    assert np.abs(fast - direct).max() < 0.01


def test_the_cheaper_algorithm_is_picked():
    image, options = noisy(scene((64, 64))), {"noise": SIGMA, **FIXED["bilateral"]}

    def is_direct(sigma):
        chosen, direct = (
            sure.denoise(image, "bilateral", sigma_spatial=sigma, algorithm=a, **options).image
            for a in ("auto", "direct")
        )
        return np.array_equal(chosen, direct)

    assert is_direct(1.5)
    assert not is_direct(12)
