"""Complex MRI, and scans with two unnamed axes."""

import json
from pathlib import Path

import dask.array as da
import nibabel
import numpy as np
import pytest
from files import command
from scipy import ndimage
from skimage import data as photographs

import napari_sure as sure


def scan(seed=0, depth=6, side=64, peak=4):
    """A magnitude of 1 to `peak` σ, and a shot of it whose phase is new in every slice."""
    rng = np.random.default_rng(seed)
    picture = ndimage.gaussian_filter(photographs.camera() / 255, 2)[60::4, 100::4][:side, :side]
    clean = np.stack([1 + (peak - 1) * np.roll(picture, n, 0) for n in range(depth)])
    phase = ndimage.gaussian_filter(rng.normal(size=clean.shape), (0, 10, 10))
    signal = clean * np.exp(3j * phase / phase.std())
    return signal, signal + rng.normal(size=clean.shape) + 1j * rng.normal(size=clean.shape)


def test_the_phase_makes_the_magnitude_cleaner_than_it_gets_alone():
    signal, noisy = scan()
    result = sure.denoise(noisy, axes="ZYX")
    alone = sure.denoise(abs(noisy), axes="ZYX", noise="rician").image
    assert result.image.dtype == np.complex64
    assert result.sure["sigma"].mean() == pytest.approx(1, rel=0.07)
    errors = [np.mean((each - abs(signal)) ** 2) for each in (abs(result.image), alone)]
    assert 10 * np.log10(errors[1] / errors[0]) > 0.5
    true = np.mean(abs(result.image - signal) ** 2) / 2
    assert abs(10 * np.log10(result.sure["mse"].mean() / true)) < 1.5


def test_a_complex_recipe_is_stored_and_chunks_change_nothing(tmp_path):
    noisy = scan()[1]
    whole = sure.denoise(noisy, "dct", axes="ZYX")
    whole.recipe.save(tmp_path / "r.json")
    recipe = sure.Recipe.load(tmp_path / "r.json")
    ragged = recipe.apply(da.from_array(noisy, (4, 23, 41)), chunks=(4, 23, 41)).compute()
    np.testing.assert_allclose(ragged.image, whole.image, atol=1e-4)
    np.testing.assert_allclose(ragged.sure["sure"], whole.sure["sure"], atol=1e-4)
    with pytest.raises(ValueError, match="for complex values"):
        recipe.apply(abs(noisy))


@pytest.mark.parametrize(
    "stored",
    [
        lambda radians: radians,
        lambda radians: np.rint(radians / np.pi * 4096).clip(-4096, 4094).astype("i2"),
        lambda radians: np.rint((radians / np.pi + 1) * 2048).clip(0, 4095).astype("u2"),
    ],
)
def test_the_unit_of_a_phase_is_found(stored):
    noisy = scan()[1]
    options = {"noise": 1, "sigma_spatial": 1, "axes": "ZYX"}
    result = sure.denoise(abs(noisy), "gaussian", phase=stored(np.angle(noisy)), **options)
    expected = sure.denoise(noisy, "gaussian", **options).image
    np.testing.assert_allclose(result.image, expected, atol=0.01)


def test_magnitude_and_phase_go_in_and_come_out(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    noisy = scan()[1].T.astype(np.complex64)
    for name, values in (
        ("s_part-mag", abs(noisy)),
        ("s_part-phase", np.angle(noisy)),
        ("c", noisy),
    ):
        nibabel.save(nibabel.Nifti1Image(values, np.diag([2, 2, 2, 1])), f"{name}.nii")
    Path("s_part-phase.json").write_text('{"Units": "arbitrary", "EchoTime": 0.03}')
    assert command("c.nii -o o.nii") == 0
    both = np.asarray(nibabel.load("o.nii").dataobj)
    assert both.dtype == np.complex64

    line = "s_part-mag.nii --phase s_part-phase.nii -o out/ --resume --report"
    assert command(line) == 0
    size, phase = (nibabel.load(f"out/s_part-{part}_denoised.nii") for part in ("mag", "phase"))
    np.testing.assert_allclose(size.get_fdata() * np.exp(1j * phase.get_fdata()), both, atol=1e-4)
    np.testing.assert_array_equal(phase.affine, np.diag([2, 2, 2, 1]))
    notes = json.loads(Path("out/s_part-phase_denoised.json").read_text())
    assert notes == {"Units": "rad", "EchoTime": 0.03}
    assert command(line) == 0
    assert "left as it is" in capsys.readouterr().out

    for suffix in (".tif", ".ome.zarr", ".mrc"):
        assert command(f"c.nii -o o{suffix}") == 0
        size, phase = (np.sort(sure.read(f"{n}{suffix}"), axis=None) for n in ("o", "o_phase"))
        np.testing.assert_allclose(size, np.sort(abs(both), axis=None), atol=1e-5)
        np.testing.assert_allclose(phase, np.sort(np.angle(both), axis=None), atol=1e-5)


def test_the_phase_that_is_written_never_replaces_an_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noisy = scan()[1]
    for name, values in (("a", abs(noisy)), ("b_phase", np.angle(noisy))):
        nibabel.save(nibabel.Nifti1Image(values.T, np.eye(4)), f"{name}.nii")
    before = Path("b_phase.nii").read_bytes()
    assert command("a.nii --phase b_phase.nii -o b.nii --overwrite") == 1
    assert Path("b_phase.nii").read_bytes() == before


def test_both_axes_of_a_scan_make_one_series():
    rng, (y, x) = np.random.default_rng(0), np.ogrid[-16:16, -16:16]
    discs = [(np.hypot(y - a, x - b) < 4) for a, b in ((0, 0), (9, 3), (-7, -8))]
    clean = 0.3 + np.tensordot(rng.uniform(0, 8, (9, 11, 3)), discs, 1)
    noisy = rng.poisson(clean)
    result = sure.denoise(noisy, axes="QQYX", over="auto")
    flat = sure.denoise(noisy, axes="QQYX", over="YX")
    assert result.recipe.over == "QQYX"
    assert np.mean((result.image - clean) ** 2) < np.mean((flat.image - clean) ** 2) / 2
    ragged = result.recipe.apply(da.from_array(noisy), chunks=(4, 5, 20, 32)).compute()
    np.testing.assert_allclose(ragged.image, result.image, atol=1e-4 * clean.max())
    assert len(ragged.sure) == 99


@pytest.mark.parametrize("axes", ["QQYX", "QYXQ"])
def test_a_wide_scan_goes_in_patches(axes):
    rng, order = np.random.default_rng(0), [0, 1, 2, 3] if axes == "QQYX" else [0, 2, 3, 1]
    clean = 5 + rng.uniform(0, 8, (20, 41, 1, 1)) * np.outer(np.hanning(12), np.hanning(12))
    clean, noisy = clean.transpose(order), rng.normal(clean).transpose(order)
    mask = np.broadcast_to(np.arange(41)[:, None, None] != 20, (20, 41, 12, 12)).transpose(order)
    result = sure.denoise(noisy, "low_rank", axes=axes, over="QQYX", noise=1, mask=mask)
    assert np.mean((result.image - clean)[mask] ** 2) < 0.1
    np.testing.assert_allclose(result.image[~mask], noisy[~mask], rtol=1e-6)
    ragged = result.recipe.apply(noisy, mask=mask, chunks=np.take([7, 15, 12, 12], order).tolist())
    np.testing.assert_allclose(ragged.image, result.image, atol=1e-4)
    np.testing.assert_allclose(ragged.sure["sure"], result.sure["sure"], atol=1e-4)

    run = result.recipe.apply(da.zeros(np.take([4096, 4096, 12, 12], order), chunks=64)).run
    window = run.job.tiling.with_halo(tuple(slice(0, sizes[0]) for sizes in run.chunks))
    assert np.prod([span.stop for span in window]) <= 400 * 12 * 12
