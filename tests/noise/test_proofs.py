"""Coarse noise is removed only if something proves it, and the user can."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import SIGMA, decibels, gain, grain, mse, noisy, scene
from scipy import ndimage
from skimage.data import astronaut

import napari_sure as sure
from napari_sure.cli import main
from napari_sure.tuning.colour import EVEN, component_scales

SHAPE = (192, 192)
BLANK = np.indices(SHAPE)[1] < 64


def textured():
    """A scene that looks like coarse noise, beside a blank strip."""
    return 100 + 25 * grain(SHAPE, 1.2, seed=9) * ~BLANK


def shots():
    return (textured() + SIGMA * grain(SHAPE, seed=seed) for seed in (1, 2))


def assert_is_the_truth(noise):
    assert noise.variance(np.array(100.0)) == pytest.approx(SIGMA**2, rel=0.15)
    assert noise.correlation[0][1] == pytest.approx(np.exp(-1 / (4 * 0.8**2)), abs=0.07)


def test_a_blank_region_settles_level_and_correlation():
    assert_is_the_truth(sure.estimate_noise(next(shots()), noise_from=BLANK))


def test_so_does_a_second_shot_that_differs_slowly_in_brightness():
    first, second = shots()
    assert_is_the_truth(sure.estimate_noise(first, noise_from=second * np.linspace(0.9, 1, 192)))


def test_the_command_takes_either_from_a_file(here):
    for name, image in zip(("first", "second", "blank"), (*shots(), 255 * BLANK), strict=True):
        tifffile.imwrite(f"{name}.tif", image.astype("f4"))
    for name in ("second", "blank"):
        line = f"denoise first.tif -o {name}_out.tif --method dct --noise-from {name}.tif"
        assert main(line.split()) == 0
        assert_is_the_truth(sure.Recipe.load(f"{name}_out.tif.recipe.json").noise)


@pytest.mark.parametrize(
    ("shown", "cause"),
    [
        (lambda first, _: first.copy(), "same shot"),
        (lambda first, _: 0.9 * first, "same shot"),
        (lambda _, second: np.roll(second, 2, 0), "not aligned"),
        (lambda _, second: second[:100], "shape"),
        (lambda *_: BLANK & (np.indices(SHAPE)[0] < 4), "too little"),
        (lambda *_: BLANK & False, "no pixel"),
    ],
)
def test_what_cannot_show_the_noise_is_refused(shown, cause):
    first, second = shots()
    with pytest.raises(ValueError, match=cause):
        sure.denoise(first, noise_from=shown(first, second))


def test_fine_grains_that_fill_an_image_are_kept():
    points = np.random.default_rng(0).random(SHAPE) < 0.08
    clean = 60 + 400 * ndimage.gaussian_filter(1.0 * points, 0.9)
    result = sure.denoise(image := noisy(clean, 3))
    assert (made := gain(result.image, image, clean)) > -0.3
    assert result.sure["gain_db"][0] < made + 3


def test_a_scan_with_no_air_loses_next_to_nothing(data):
    frames = np.asarray(sure.read(data / "series/mri_diffusion.tif"), float)
    frames = frames.reshape(-1, *frames.shape[-3:])
    volume = frames[0] * (frames[0] > np.median(frames[0]))
    known = sure.estimate_noise(frames, axes="TZYX")
    removed = mse(sure.denoise(volume, axes="ZYX").image[volume > 0], volume[volume > 0])
    assert removed < 1.5 * np.mean(known.variance(volume[volume > 0]))


@pytest.mark.parametrize("share", [0.15, 0.25, 0.35])
def test_nor_does_one_that_is_masked_tightly(data, share):
    first, second = tifffile.imread(data / "twice/mri_epi.tif").astype(float)
    body = ndimage.gaussian_filter(first, 1) > share * np.percentile(first, 95)
    result = sure.denoise(first * body, axes="ZYX").image
    assert mse(result[body], second[body]) < 1.03 * mse(first[body], second[body])


def test_tiles_that_were_each_resampled_are_cleaned():
    clean = ndimage.gaussian_filter(scene((256, 256)), 2)
    given, shifts = noisy(clean), np.random.default_rng(0).choice([0, 0.25, 0.5], (16, 2))
    for (y, x), shift in zip(np.ndindex(4, 4), shifts, strict=True):
        tile = np.s_[64 * y : 64 * y + 64, 64 * x : 64 * x + 64]
        given[tile] = clean[tile] + ndimage.shift(given[tile] - clean[tile], shift, order=1)
    assert gain(sure.denoise(given).image, given, clean) > 6


def camera_picture(clean, seed, kind):
    """Noise behind a mosaic of colour filters, interpolated and saved as that kind of file."""
    y, x = np.indices(clean.shape[:2]) % 2
    sensed = np.stack([y + x == 0, y + x == 1, y + x == 2], -1) * 1.0
    tent = np.outer([1, 2, 1], [1, 2, 1])[..., None]
    values = noisy(clean, 0 if seed is None else 14, seed) * sensed
    picture = ndimage.convolve(values, tent) / ndimage.convolve(sensed, tent)
    picture = np.where(sensed, values, picture)
    file = io.BytesIO()
    Image.fromarray(picture.clip(0, 255).round().astype("u1")).save(file, kind, quality=92)
    return np.array(Image.open(file))


@pytest.mark.parametrize(
    ("method", "kind"), [("auto", "JPEG"), ("auto", "PNG"), ("multiresolution_bilateral", "JPEG")]
)
def test_a_colour_camera_is_cleaned_and_claims_no_more_than_it_made(method, kind):
    clean, picture = (camera_picture(astronaut()[:256, 100:356], seed, kind) for seed in (None, 1))
    result = sure.denoise(picture, method)
    assert (made := gain(result.image, picture, clean.astype(float))) > 2
    assert result.sure["gain_db"].mean() < made + 3


def test_components_that_hold_more_than_the_colours_noise_get_no_scales():
    grains = np.random.default_rng(0).normal(size=(3, 1, 96, 96)).astype("f4")
    assert component_scales([1.6 * grains[0], *0.45 * grains[1:]]) != EVEN
    assert component_scales([80 * grains[0], *grains[1:]]) == EVEN


@pytest.mark.parametrize("shape", [(300, 2, 128), (60, 16, 16)])
def test_thin_slices_pool_their_evidence(shape):
    noise = sure.estimate_noise(noisy(scene(shape)), axes="TYX")
    assert abs(decibels(noise.variance(np.array(120.0)), SIGMA**2)) < 1


def test_spiky_noise_in_flat_places_is_proven(data):
    for path in sorted(data.glob("worms/*_noisy.png")):
        noise = sure.estimate_noise(image := sure.read(path))
        assert noise.variance(np.median(image)) > 10**2
