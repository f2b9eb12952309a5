import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import SIGMA, decibels, mse, noisy, scene
from scipy.optimize import minimize

import napari_sure as sure
from napari_sure.methods.base.search import descend, exhaust
from napari_sure.methods.base.weights import convex_weights, signed_weights

LADDERS = {"strength": range(20), "radius": range(6)}


@given(st.integers(0, 5), st.integers(0, 19), st.integers(0, 5))
def test_the_descent_follows_a_slanting_valley(best, strength, radius):
    def score(values):
        return (values["strength"] - 3 * values["radius"]) ** 2 + abs(values["radius"] - best)

    start = {"strength": strength, "radius": radius}
    assert descend(score, LADDERS, start) == exhaust(score, LADDERS)


@pytest.mark.parametrize("depth", [-1, 1])
def test_a_leap_is_kept_only_if_the_second_valley_is_lower(depth):
    def score(values):
        strength, radius = values["strength"], values["radius"]
        near, far = abs(strength - 10) + 9 * radius, abs(strength - 5) + 9 * abs(radius - 4)
        return min(near, far + depth)

    start = {"strength": 12, "radius": 0}
    assert descend(score, LADDERS, start) == {"strength": 10, "radius": 0}
    assert descend(score, LADDERS, start, {"radius": 4, "strength": -3}) == exhaust(score, LADDERS)


@given(st.integers(0, 1000), st.integers(1, 6))
def test_blend_weights_minimise_the_risk(seed, count):
    rng = np.random.default_rng(seed)
    residuals, linear = rng.normal(size=(count, 30)), rng.normal(0, 0.3, count)
    gram = residuals @ residuals.T / 30

    def risk(weights):
        return weights @ gram @ weights + 2 * weights @ linear

    def least(bounds):
        sum_of_one = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
        return minimize(risk, np.ones(count) / count, bounds=bounds, constraints=sum_of_one).fun

    convex = convex_weights(gram, linear)
    assert convex.min() >= 0
    assert convex.sum() == pytest.approx(1)
    assert risk(convex) == pytest.approx(least([(0, 1)] * count), abs=0.01)
    assert risk(signed_weights(gram, linear, 0)) == pytest.approx(least(None), abs=1e-4)


@pytest.mark.parametrize("method", ["bilateral", "nlm", "wavelet", "dct"])
def test_sure_picks_the_strength_that_the_clean_image_would(method):
    clean = scene((200, 200))
    result = sure.denoise(noisy(clean), method, noise=SIGMA)
    chosen = result.recipe.parameters[0]
    others = (
        sure.denoise(noisy(clean), method, noise=SIGMA, **(chosen | {"strength": strength}))
        for strength in chosen["strength"] * np.array([0.7, 0.85, 1.15, 1.4])
    )
    assert decibels(mse(result.image, clean), min(mse(o.image, clean) for o in others)) < 0.15
