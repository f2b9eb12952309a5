import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import scene, shot

import napari_sure as sure


@pytest.mark.parametrize("photons", [1, 3, 20, 5000])
@pytest.mark.parametrize("read_noise", [0, 1.5, 4, 8])
def test_the_way_back_has_no_bias(photons, read_noise):
    clean, picture = shot(np.full(2_000_000, photons), read_noise=read_noise)
    transform = sure.PoissonGaussianNoise(gain=3, offset=100, read_noise=read_noise).transform(130)
    stabilised, restored = transform.stabilise(transform.scale(picture)), np.empty(1)
    transform.unscale_into(transform.restore(stabilised.mean(keepdims=True), 1.0), restored)
    assert restored[0] - 100 == pytest.approx(clean[0] - 100, rel=0.02)
    assert stabilised.std() == pytest.approx(1, abs=0.3 if photons < 20 else 0.01)


@given(st.floats(-1e4, 1e4))
def test_no_value_is_lost_on_the_way(value):
    transform = sure.PoissonGaussianNoise(gain=3, offset=100, read_noise=2).transform(130)
    scaled = transform.scale(np.array([value]))
    assert transform.restore(transform.stabilise(scaled), 0.0) == pytest.approx(scaled, 1e-4, 1e-4)


@pytest.mark.parametrize("method", ["auto", "dct", "nlm", "bilateral"])
def test_the_mean_of_a_region_is_kept_down_to_one_photon(method):
    photons = np.repeat([1.0, 2, 5, 30], 100)[:, None] * np.ones(256)
    picture = np.random.default_rng(0).poisson(photons)
    image = sure.denoise(picture, method).image
    ours, theirs = (a.reshape(4, 100, 256)[:, 8:-8].mean(axis=(1, 2)) for a in (image, picture))
    assert ours == pytest.approx(theirs, rel=0.02)


def test_rician_bias_is_removed():
    z, y, x = np.indices((32, 64, 64))
    distance = np.sqrt((z - 16) ** 2 + (y - 32) ** 2 + (x - 32) ** 2)
    clean, rng = scene(z.shape) * (distance < 22), np.random.default_rng(0)
    magnitude = np.hypot(rng.normal(clean, 15), rng.normal(0, 15, clean.shape))
    result = sure.denoise(magnitude, axes="ZYX", noise="rician")
    assert result.recipe.noise.sigma == pytest.approx(15, rel=0.05)
    assert result.image[distance > 25].mean() < 0.5 * 15
    assert result.image[distance < 19].mean() == pytest.approx(
        clean[distance < 19].mean(), rel=0.005
    )
