"""Counting data keep their counts, however few, and repeated frames do no harm."""

import numpy as np
import pydicom.data
import pytest
from scenes import mse, scene

import napari_sure as sure

SHADING = scene((48, 48)) / scene((48, 48)).mean()


@pytest.mark.parametrize(
    ("rate", "options"),
    [
        (0.002, {"axes": "TYX", "over": "TYX"}),
        (0.002, {"axes": "TYX"}),
        (0.01, {"axes": "ZYX"}),
        (0.05, {"axes": "TYX", "over": "TYX", "method": "low_rank"}),
    ],
)
def test_sparse_counts_are_kept_and_no_photon_stays_as_a_dot(rate, options):
    movie = (np.random.default_rng(0).poisson(rate * SHADING, (60, 48, 48)) > 0).astype("u1")
    result = sure.denoise(movie, **options)
    assert result.recipe.noise.gain == pytest.approx(1)
    assert result.image.sum() == pytest.approx(movie.sum(), rel=0.03)
    assert result.image.max() < 0.3


def test_one_sparse_image_is_known_for_counts():
    for seed in range(4):
        image = np.random.default_rng(seed).poisson(0.002, (256, 256))
        assert sure.estimate_noise(image).gain == pytest.approx(1)


def test_repeated_frames_beside_an_overlay():
    clean = np.pad(20 * np.tile(SHADING, (3, 2)), [(0, 0), (0, 96)])
    noisy = (clean * np.random.default_rng(0).gamma(4, 0.25, (20, *clean.shape))).round()
    noisy[:, 10::60, -12:-8] = clean[10::60, -12:-8] = 30
    result = sure.denoise(noisy[np.sort(np.r_[:20, 4, 17])], axes="TYX", over="TYX")
    assert mse(result.image, clean) < mse(noisy, clean) / 5
    assert "copies" in result.sure["note"][0]


def test_the_ultrasound_clip_of_pydicom_has_a_noise_model():
    clip = sure.read(pydicom.data.get_testdata_file("examples_ybr_color.dcm", download=False))
    for channel in sure.estimate_noise(clip).channels:
        assert all(min(each.factors) > 0.1 for each in channel.levels)


def test_chunks_do_not_change_how_counts_are_kept():
    image = np.random.default_rng(0).poisson(0.02 * np.tile(SHADING, (4, 4)))
    whole = sure.denoise(image)
    assert whole.recipe.treatments[0].filters[0].keeps_counts
    parts = whole.recipe.apply(image, chunks=(50, 70))
    np.testing.assert_allclose(parts.image, whole.image, atol=1e-5)
    np.testing.assert_allclose(parts.sure["mse"], whole.sure["mse"], rtol=1e-3)


def test_a_still_movie_of_few_counts_is_filtered_along_time():
    movie = np.random.default_rng(0).poisson(0.25 * SHADING / SHADING.mean(), (16, *SHADING.shape))
    recipe = sure.fit(movie, axes="TYX", over="auto")
    assert recipe.over == "TYX" and recipe.treatments[0].filters[0].keeps_counts
