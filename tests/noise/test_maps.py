import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scenes import SIGMA, decibels, gain, grain, mse, noisy, scene, spots
from scipy import ndimage
from skimage import data

import napari_sure as sure
from napari_sure.cli import main

CLEAN = scene((192, 192))
RNG = np.random.default_rng


Y, X = np.indices(CLEAN.shape)
SIGMAS = 5 + 15 * np.exp(-((Y - 70) ** 2 + (X - 120) ** 2) / 5000)


def test_a_level_that_changes_across_the_image():
    given = noisy(CLEAN, SIGMAS)
    found, told = (sure.denoise(given, noise=each) for each in (None, SIGMAS))
    assert decibels(mse(found.image, CLEAN), mse(told.image, CLEAN)) < 0.3
    for row in (found.sure.iloc[0], told.sure.iloc[0]):
        assert row["sigma"] ** 2 == pytest.approx(np.mean(SIGMAS**2), rel=0.06)
        assert abs(decibels(row["mse"], mse(told.image, CLEAN))) < 1.5
    assert np.std(found.recipe.apply(given, chunks=(70, 51)).image - found.image) < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_texture_that_passes_for_a_map_stays_within_the_interval(seed):
    clean = ndimage.gaussian_filter(CLEAN, 3) + 12 * grain(CLEAN.shape, 0.7, seed) * (X > 110)
    result = sure.denoise(clean + 10 * grain(CLEAN.shape, 0.7, 10 + seed))
    assert result.recipe.noise.maps
    assert mse(result.image, clean) < result.sure["mse_high"][0]


@pytest.mark.parametrize("width", [0.1, 0.6])
@pytest.mark.parametrize("picture", [data.camera()[80:336, 150:406], data.page()])
def test_sharp_texture_is_neither_a_map_nor_heavy_tails(picture, width):
    result = sure.denoise(picture + 8 * grain(picture.shape, width), "gaussian")
    assert not result.recipe.noise.maps
    assert not result.recipe.noise.tails
    assert result.sure["sigma"][0] == pytest.approx(8, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_a_step_in_the_level_is_no_texture(seed):
    rows, columns = RNG(seed).integers(60, 150, 2)
    sigmas = np.where((rows > Y) & (columns > X), 25, 10)
    result = sure.denoise(noisy(CLEAN, sigmas, seed), "gaussian")
    assert result.sure["sigma"][0] ** 2 == pytest.approx(np.mean(sigmas**2), rel=0.08)


def test_a_map_that_the_finest_parts_show_is_not_doubted():
    assert sure.estimate_noise(noisy(CLEAN, SIGMAS)).uncertainty < 0.06


def test_a_flat_field_correction_keeps_its_shot_noise():
    flat = np.kron([[1, 0.6], [1, 0.25]], np.ones((96, 96)))
    model = sure.estimate_noise(RNG(0).poisson((CLEAN - 45) * flat) / flat)
    factors = model.maps[0].factors
    assert model.family == "poisson-gaussian"
    assert factors[-4:, -4:].mean() / factors[:, :4].mean() == pytest.approx(2, rel=0.1)


def test_a_learnt_map_gives_way_on_another_size_and_a_given_one_refuses():
    given = noisy(CLEAN, SIGMAS)
    assert "another size" in sure.fit(given, "dct").apply(given[:99]).sure["note"][0]
    with pytest.raises(ValueError, match=r"shape \(192, 192\) along Y, X"):
        sure.fit(given, "dct", noise=SIGMAS).apply(given[:99])


def test_each_pixels_level_is_learnt_from_a_movie(tmp_path):
    clean, rng = np.stack([CLEAN[:96, :96]] * 24), RNG(0)
    sigmas = np.where(rng.random((96, 96)) < 0.02, 80, SIGMA)
    given = noisy(clean, sigmas)
    result = sure.denoise(given, axes="TYX", effort="fast")
    (own,) = result.recipe.noise.maps
    assert np.median(own.factors[sigmas > SIGMA]) == pytest.approx(8, rel=0.15)
    plain = sure.denoise(noisy(clean), axes="TYX", effort="fast")
    assert not plain.recipe.noise.maps
    assert decibels(mse(result.image, clean), mse(plain.image, clean)) < 0.5
    result.recipe.save(tmp_path / "r.json")
    again = sure.Recipe.load(tmp_path / "r.json").apply(given, chunks=(5, 40, 57))
    assert np.std(again.image - result.image) < 0.05


def test_things_that_blink_are_no_noisy_pixels():
    rng = RNG(0)
    movie = np.array([100 * spots(96, 60, 1.2) * (rng.random() < 0.5) for _ in range(24)])
    assert not any(each.rough for each in sure.estimate_noise(noisy(movie), axes="TYX").maps)


@pytest.mark.parametrize("over", ["YX", "ZYX"])
def test_a_given_map_broadcasts(over):
    clean = scene((2, 6, 64, 80))
    sigmas = (
        np.array([1, 3])[:, None, None, None]
        * np.linspace(4, 8, 6)[:, None, None]
        * np.linspace(1, 2, 80)
    )
    result = sure.denoise(noisy(clean, sigmas), "dct", axes="CZYX", over=over, noise=sigmas)
    assert_allclose(
        result.sure["sigma"], np.sqrt(np.mean(sigmas**2, axis=(2, 3))).ravel(), rtol=0.02
    )
    assert gain(result.image, noisy(clean, sigmas), clean) > 6


def test_a_smooth_map_takes_little_room_and_no_noise_means_no_change():
    sigmas = SIGMAS * (X > 20)
    given = noisy(CLEAN, sigmas)
    assert_array_equal(
        sure.denoise(given, "dct", noise=sigmas).image[:, :20], np.float32(given[:, :20])
    )
    large = ndimage.zoom(SIGMAS, 8)
    assert (
        len(sure.fit(noisy(0 * large, large), "gaussian", noise=large).model_dump_json()) < 10_000
    )


@pytest.mark.parametrize(
    ("sigmas", "message"),
    [(-SIGMAS, "not negative"), (SIGMAS * np.nan, "finite"), (SIGMAS[:9], "broadcast")],
)
def test_a_bad_map_is_refused(sigmas, message):
    with pytest.raises(ValueError, match=message):
        sure.fit(CLEAN, noise=sigmas)


def test_the_command_takes_a_map_a_mask_and_defects(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    given, inside = noisy(CLEAN, SIGMAS).astype(np.float32), Y > 30
    given[100, 100] = 5000
    for name, pixels in {"a": given, "sigma": SIGMAS, "mask": inside * np.uint8(255)}.items():
        tifffile.imwrite(f"{name}.tif", pixels)
    words = "denoise a.tif -o b.tif -m dct --noise sigma.tif --mask mask.tif --defects repair"
    assert main(words.split()) == 0
    expected = sure.denoise(given, "dct", noise=SIGMAS, mask=inside, defects="repair")
    assert_allclose(tifffile.imread("b.tif"), expected.image, atol=0.05)
    assert "Hot or dead pixels: 1" in capsys.readouterr().out
    words = "denoise a.tif -o mask.tif --mask mask.tif --overwrite"
    assert main(words.split()) == 1
