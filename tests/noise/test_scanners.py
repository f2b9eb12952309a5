"""MRI and CT, and detectors whose noise is no camera's."""

import json
import math

import nibabel
import numpy as np
import pytest
from files import dicom
from scenes import decibels, gain, grain, mse, scene, spots
from scipy import ndimage

import napari_sure as sure

RNG = np.random.default_rng
BODY = np.hypot(*np.indices((128, 128)) - 64) < 50


def scanned(clean, sigma, share):
    """A magnitude from that share of the frequencies along each axis, and its mean."""
    kept = np.abs(np.fft.fftfreq(128)) < share / 2
    signal, real, imaginary = (
        np.fft.ifft2(np.fft.fft2(each) * np.outer(kept, kept)).real
        for each in (clean, *RNG(0).normal(0, sigma / share, (2, *clean.shape)))
    )
    return np.hypot(signal + real, imaginary), np.hypot(signal, sigma)


@pytest.mark.parametrize("share", [0.6, 0.8, 1.01])
def test_zero_filled_mri(share):
    given, clean = scanned(3 * scene((6, 128, 128)) * BODY, 20, share)
    noise = sure.estimate_noise(given, axes="ZYX")
    factor = math.prod(each.at({"y": 64, "x": 64}).item() for each in noise.maps)
    assert noise.variance(400) * factor**2 == pytest.approx(400, rel=0.25)
    result = sure.denoise(given, axes="ZYX", noise=noise, effort="fast")
    assert gain(result.image[:, BODY], given[:, BODY], clean[:, BODY]) > 3


@pytest.mark.parametrize("seed", range(3))
def test_a_band_limit_is_found_where_no_blur_resembles_it(seed):
    """As in a tomogram: the noise grows with frequency, up to an edge."""
    frequency = np.abs(np.fft.fftfreq(192))
    spectrum = np.fft.fft(RNG(seed).normal(0, 20, (192, 192))) * (0.7 + frequency)
    noise = np.fft.ifft(spectrum * (frequency < 0.44)).real
    along_x = sure.estimate_noise(scene((192, 192)) + noise).correlation[0]
    assert along_x[2] < -0.05


def test_a_file_that_says_mri_near_its_floor_suggests_rician(here):
    given, _ = scanned(scene((128, 128)) / 3 * BODY, 15, 1.01)
    dicom("a.dcm", np.rint(given).astype("u2"), Modality="MR")
    nibabel.save(nibabel.Nifti1Image(given, np.eye(4)), "a.nii.gz")
    assert "rician" not in str(sure.estimate_noise(sure.read("a.nii.gz")))
    (here / "a.json").write_text(json.dumps({"Modality": "MR"}))
    for name in ("a.dcm", "a.nii.gz"):
        assert sure.read(name).about.values.modality == "MR"
        assert 'noise="rician"' in str(sure.estimate_noise(sure.read(name)))
    (here / "a.json").write_text(json.dumps({"Modality": "MR", "ImageType": ["ORIGINAL", "P"]}))
    assert not sure.read("a.nii.gz").about.values.modality


def test_ct_is_known_by_its_units_and_its_padding_is_no_count():
    radius = np.hypot(*np.indices((256, 256)) - 128)
    clean = np.where(radius < 90, scene((256, 256)) / 4, -1000)
    noise = 8 * grain(clean.shape, 0.9) * np.where(radius < 90, 1, 0.5)
    given = np.where(radius < 128, np.rint(clean + noise), -1500)
    image = sure.denoise(given, preserve=False).image
    assert gain(*(each[radius < 85] for each in (image, given, clean))) > 2


def test_a_crop_of_one_ct_slice_is_denoised():
    clean = np.where(np.arange(128) < 100, 4 * scene((128, 128)) - 500, -1000)
    clean = ndimage.gaussian_filter(np.where(np.abs(clean) < 300, clean / 10, clean), 1)
    given = clean + 12 * grain(clean.shape, 0.9)
    assert gain(sure.denoise(given).image, given, clean) > 1.5


def test_pulses_far_under_a_photon_per_pixel_are_no_defects():
    rng, photons = RNG(0), np.stack([0.03 + 0.3 * spots(96, 20, 3)] * 12)
    given = rng.gamma(rng.poisson(photons), 80) + rng.normal(0, 12, photons.shape)
    result = sure.denoise(given, axes="TYX", over="auto")
    assert result.sure.defects.sum() < 2e-5 * given.size
    assert np.mean(result.sure.sigma**2) == pytest.approx(mse(given, 80 * photons), rel=0.1)
    blurred = ndimage.gaussian_filter(given, (0, 4, 4))
    assert decibels(mse(result.image, 80 * photons), mse(blurred, 80 * photons)) < 1


def test_unlike_slices_of_an_unnamed_axis_keep_their_counts(tmp_path):
    clean = np.stack([scene((96, 96)) / 4, 0.1 + 15 * spots(96, 15, 1), scene((96, 96), 3) / 20])
    counts = RNG(0).poisson(clean)
    result = sure.denoise(counts)
    assert result.image.sum((1, 2)) == pytest.approx(counts.sum((1, 2)), rel=0.03)
    assert list(result.sure.q0) == [0, 1, 2]
    result.recipe.save(tmp_path / "r.json")
    recipe = sure.Recipe.load(tmp_path / "r.json")
    assert len(recipe.by_slice) == 3
    assert np.array_equal(recipe.apply(counts).image, result.image)
    fewer = sure.fit(counts, noise=sure.PoissonGaussianNoise(gain=1)).apply(counts[:2])
    assert gain(fewer.image, counts[:2], clean[:2]) > 3


def spread(values):
    return 1.4826 * np.median(np.abs(values - np.median(values)))


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("medical/dicom_ct_series", 2.3, 5.1),  # the grain of the brain is 4.7 HU
        ("series/mri_diffusion.tif", 4.5, 19),  # its unweighted volumes differ by 18
        ("awkward/mr_0004", 13, 280),  # most of the 257 between its volumes is motion
        ("awkward/25_asl_2d_tra", 0.8, 3.5),
        ("awkward/5.dcm", 0.5, 30),  # twice the sigma of the air
        ("medical/dipy_S0_10slices.nii.gz", 0.5, 27),
    ],
)
def test_a_real_scan_loses_its_noise_and_no_more(data, name, least, most):
    source = sure.read(data / name)
    order = np.argsort(["QTZYX".index(axis) for axis in source.axes])
    given, result = (
        np.asarray(each, float).transpose(order).squeeze()
        for each in (source, sure.denoise(source, over="auto", effort="fast").image)
    )
    mean = given.reshape(-1, *given.shape[-3:]).mean(0)
    inside, side = mean > mean.mean(), 5
    if source.about.values.modality == "CT":
        inside, side = np.abs(ndimage.gaussian_filter(mean, (0, 2, 2)) - 30) < 20, 15
    tissue = ndimage.binary_erosion(inside, np.ones((1, side, side)))
    assert least < spread((given - result)[..., tissue]) < most


@pytest.mark.parametrize(("share", "sigma"), [(0.6, 20), (0.75, 10), (0.75, 20)])
def test_the_folds_of_a_brain_in_coarse_voxels_do_not_overrule_a_rim_of_air(data, share, sigma):
    brain = np.asarray(nibabel.load(data / "medical" / "mni152_t1.nii.gz").dataobj, float)
    planes = ndimage.zoom(1000 * brain[..., 62:78:2].T / brain.max(), (1, 0.94, 0.96), order=1)
    kept, band = np.r_[:32, -32:0], np.abs(np.fft.fftfreq(64)) < share / 2
    signal = np.fft.fft2(planes, (256, 256))[:, kept[:, None], kept] / 16
    real, imaginary = RNG(62).normal(0, sigma / share, (2, *signal.shape))
    clean, given = (
        np.abs(np.fft.ifft2(np.outer(band, band) * each))
        for each in (signal, signal + np.fft.fft2(real + 1j * imaginary))
    )
    blanked = np.rint(given) * ndimage.binary_dilation(clean > 150, np.ones((1, 9, 9)))
    assert sure.estimate_noise(blanked, axes="ZYX").variance(500) < (1.5 * sigma) ** 2
