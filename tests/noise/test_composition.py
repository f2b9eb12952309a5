"""Any level of noise goes with any correlation, map or ceiling."""

import numpy as np
import pytest
from scenes import mse, scene
from scipy import ndimage

import napari_sure as sure


def test_correlated_noise_keeps_the_parts_of_its_level():
    level = sure.PoissonGaussianNoise(gain=1, ceiling=1, mosaic=True)
    noise = sure.CorrelatedNoise(level=level, correlation=[[1, 0.2]])
    assert (noise.ceiling, noise.mosaic, noise.is_binary) == (1, True, True)
    assert sure.CorrelatedNoise(level=level, ceiling=9).ceiling == 9


def test_rician_noise_can_be_correlated():
    clean = np.pad(scene((128, 128)), 32)
    white = np.random.default_rng(0).normal(size=(2, *clean.shape))
    real, imaginary = 15 * ndimage.uniform_filter(white, (1, 2, 2)) * 2
    image = np.hypot(clean + real, imaginary)
    shared = [[1, 0.5], [0.5, 0.25]]
    plain = sure.RicianNoise(sigma=15)
    given = sure.denoise(image, noise=sure.CorrelatedNoise(level=plain, correlation=shared))
    found = sure.denoise(image, noise="rician")
    assert found.recipe.noise.family == "rician"
    assert found.recipe.noise.correlation[0][1] == pytest.approx(0.5, abs=0.1)
    as_white = mse(sure.denoise(image, noise=plain).image, clean)
    assert mse(given.image, clean) < 0.8 * as_white
    assert mse(found.image, clean) < 0.95 * as_white
