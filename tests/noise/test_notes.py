import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import SIGMA, grain, mse, noisy, scene, shot, spots, tissue
from scipy import ndimage
from skimage import data

import napari_sure as sure

CLEAN = scene((192, 192))
RNG = np.random.default_rng


def notes(image, **options):
    return " ".join(sure.denoise(image, effort="fast", **options).sure["note"]).strip()


def test_repeated_frames():
    movie = noisy(np.stack([CLEAN[:96, :96]] * 20))
    assert not notes(movie, axes="TYX", over="TYX")
    movie[3::5] = movie[2::5]
    assert "copies" in notes(movie, axes="TYX", over="TYX")


def test_a_background_that_was_subtracted_and_clipped():
    given = np.rint(shot(20 + 60 * spots(192, 60, 3))[1] - 160).clip(0)
    assert "clipped" in notes(given)


@settings(max_examples=10)
@given(st.floats(0, np.pi), st.floats(0.6, 2.8))
def test_a_ripple_at_any_angle(angle, frequency):
    y, x = np.indices(CLEAN.shape)
    ripple = SIGMA * np.sin(frequency * (x * np.cos(angle) + y * np.sin(angle)))
    said = str(sure.estimate_noise(noisy(CLEAN) + ripple))
    assert "ripple" in said or ("stripes" in said and abs(np.sin(2 * angle)) < 0.1)


@pytest.mark.parametrize("period", [6, 9, 16, 24])
def test_a_grid_of_spots_is_no_stripes(period):
    points = np.zeros(CLEAN.shape)
    points[3::period, 3::period] = 1000
    assert not notes(noisy(ndimage.gaussian_filter(points, 1.2)))


def test_a_result_that_is_worse_than_its_input():
    result = sure.denoise(noisy(CLEAN, 1), "gaussian", noise=1, sigma_spatial=4)
    assert "further from the truth" in result.sure["note"][0]


def test_the_interval_reaches_over_grain_that_is_in_doubt():
    for seed in range(4):
        clean = 1000 * tissue(192, 12, seed)
        result = sure.denoise(clean + 25 * grain(clean.shape, 0.75, seed), effort="fast")
        row = result.sure.iloc[0]
        assert mse(result.image, clean) < row["mse_high"]
        assert "detail" in row["note"].lower()


def test_uneven_grain_is_kept_or_removed_with_a_note():
    tissues = (4.0 * data.immunohistochemistry()[n:, n:, 0][:256, :256] for n in (0, 128, 256))
    said = [notes(t + 35 * grain(t.shape, width)) for t in tissues for width in (0.65, 0.8)]
    assert all("detail" in each.lower() for each in said)
    assert any("uneven" in each for each in said)
    assert not notes(CLEAN + SIGMA * grain(CLEAN.shape, 0.65))


def test_no_sentence_claims_photons():
    assert "photon" not in str(sure.estimate_noise(shot(CLEAN)[1]))
