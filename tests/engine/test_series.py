"""Stacks whose frames or channels share a scene."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scenes import SIGMA, decibels, gain, grain, mse, noisy, scene, shot
from scipy import ndimage
from stores import Endless

import napari_sure as sure
from napari_sure.cli import main
from napari_sure.engine.tiles import AxisTiles
from napari_sure.methods.base.tuner import Tuner
from napari_sure.stages.graph import in_order


def fading(frame, count):
    return frame * np.linspace(1, 0.5, count).reshape(-1, *[1] * frame.ndim)


def series(over, count=12):
    return fading(scene((8, 32, 36) if "Z" in over else (56, 60)), count)


def in_small_windows(recipe):
    cuts = {
        "series": AxisTiles(longest=5, margin=2),
        "slices": AxisTiles(longest=5, margin=1),
        "plane": AxisTiles(longest=30, margin=6),
    }
    cuts = {k: v for k, v in cuts.items() if k != "series" or recipe.over[0] != "C"}
    return recipe.but(windows=recipe.windows.but(**cuts))


@pytest.mark.parametrize("method", ["auto", "low_rank"])
@pytest.mark.parametrize("over", ["TYX", "QYX", "CYX", "TZYX", "QZYX", "CZYX"])
def test_a_series_is_cleaner_and_chunks_change_nothing(method, over, tmp_path):
    clean = series(over)
    given = noisy(clean)
    result = sure.denoise(given, method, axes=over, over=over, noise=SIGMA)
    apart = sure.denoise(given, "dct", axes=over, over=over[1:], noise=SIGMA)
    least = sure.denoise(given, method, axes=over, over=over, noise=SIGMA, preserve=False)
    assert gain(least.image, apart.image, clean) > 2
    assert gain(result.image, apart.image, clean) > 0.5
    assert abs(result.sure["mse"].mean() - mse(result.image, clean)) < 0.02 * SIGMA**2
    in_small_windows(result.recipe).save(tmp_path / "r.json")
    recipe = sure.Recipe.load(tmp_path / "r.json")
    whole, chunks = recipe.apply(given), (7, *[-1] * (len(over) - 3), 41, -1)
    assert gain(whole.image, given, clean) > 6
    chunked = recipe.apply(da.from_array(given, 5), chunks=chunks).compute()
    assert np.std(chunked.image - whole.image) < 0.005 * SIGMA
    assert_allclose(chunked.sure["mse"], whole.sure["mse"], rtol=0.02)


@given(st.integers(1, 500), st.integers(1, 90), st.integers(0, 9), st.data())
def test_cells_cover_any_span_once(length, longest, margin, data):
    start = data.draw(st.integers(0, length - 1))
    span = slice(start, data.draw(st.integers(start + 1, length)))
    touched = AxisTiles(longest=longest, margin=margin).touching(span, length)
    assert [n for part, _ in touched for n in range(length)[part]] == list(range(length)[span])
    assert all(
        w.start <= p.start < p.stop <= w.stop <= w.start + longest + 2 * margin for p, w in touched
    )


def test_any_order_of_axes_and_further_axes():
    given = noisy(np.stack([series("TZYX", 6)] * 2))
    options = {"method": "low_rank", "over": "TZYX", "noise": SIGMA, "binning": 2}
    usual = sure.denoise(given, axes="CTZYX", **options)
    other = sure.denoise(given.transpose(4, 2, 1, 3, 0), axes="XZTYC", **options)
    assert np.std(other.image.transpose(4, 2, 1, 3, 0) - usual.image) < 0.01


@pytest.mark.parametrize("noise", ["shot", "grain", "rician", "colour"])
def test_other_kinds_of_noise(noise):
    clean, options = series("TYX", 24), {"axes": "TYX"}
    if noise == "shot":
        clean, given = shot(clean / 30)
    elif noise == "grain":
        given = clean + SIGMA * grain(clean.shape, 0.6)
    elif noise == "rician":
        given, options["noise"] = np.hypot(noisy(clean, 20), noisy(0 * clean, 20, 2)), "rician"
    else:
        clean, options["axes"] = clean[..., None] * [1, 0.8, 0.6], "TYXS"
        given = noisy(clean)
    assert gain(sure.denoise(given, "low_rank", **options).image, given, clean) > 10


@pytest.mark.parametrize("over", ["TYX", "TZYX"])
def test_drift_is_followed_and_the_output_stays_in_place(over):
    wide = scene((4, 90, 90) if "Z" in over else (90, 90))
    steps = np.cumsum(np.random.default_rng(0).integers(-1, 2, (20, 2)), axis=0) + 12
    clean = np.array([wide[..., y : y + 64, x : x + 64] for y, x in steps])
    result = sure.denoise(noisy(clean), "low_rank", axes=over, noise=SIGMA)
    fixed = result.recipe.but(windows=result.recipe.windows.but(follows_drift=False))
    assert gain(result.image, fixed.apply(noisy(clean)).image, clean) > 1
    assert abs(decibels(result.sure["mse"].mean(), mse(result.image, clean))) < 1.5


@pytest.mark.parametrize("preserve", [False, True])
def test_a_flash_keeps_its_height_and_its_frame(preserve):
    y, x = np.indices((64, 64))
    body, clean = np.hypot(y - 30, x - 34) < 5, np.stack([scene((64, 64))] * 32)
    flash = clean.copy()
    flash[15, body] += 2 * SIGMA
    result = sure.denoise(noisy(flash), axes="TYX", over="TYX", preserve=preserve)
    rise, raw = ((each - clean)[:, body].mean(axis=1) for each in (result.image, noisy(flash)))
    assert rise[15] > 0.8 * 2 * SIGMA
    # A place that changes may get its own raw course back, which is no leak.
    leak = rise - preserve * np.clip(rise, np.minimum(raw, 0), np.maximum(raw, 0))
    assert np.abs(np.delete(leak, 15)).max() < 0.1 * 2 * SIGMA


def test_a_structure_in_one_channel_stays_there():
    y, x = np.indices((56, 60))
    body, clean = np.hypot(y - 30, x - 34) < 7, series("CYX", 16)
    stained = clean.copy()
    stained[7, body] += 6 * SIGMA
    rise = (sure.denoise(noisy(stained), axes="CYX", over="CYX").image - clean)[:, body].mean(
        axis=1
    )
    assert np.abs(np.delete(rise, 7)).max() < 0.03 * 6 * SIGMA


@pytest.mark.parametrize(
    ("clean", "axes", "chosen"),
    [
        (series("QYX"), "QYX", "QYX"),
        (series("CYX"), "CYX", "CYX"),
        (series("CYX", 7), "CYX", "YX"),
        (series("TZYX"), "TZYX", "TZYX"),
        (np.array([scene((96, 96), seed) for seed in range(8)]), "QYX", "YX"),
    ],
)
def test_sure_chooses_the_axes(clean, axes, chosen):
    assert sure.fit(noisy(clean), axes=axes, over="auto").over == chosen


@pytest.mark.parametrize("seed", range(3))
def test_the_readout_holds_where_sure_alone_is_mostly_chance(seed):
    clean = fading(scene((56, 60), seed), 60)
    result = sure.denoise(noisy(clean, seed=seed), axes="TYX", over="TYX", effort="fast")
    table = result.sure
    assert abs(decibels(table["mse"].mean(), mse(result.image, clean))) < 2
    assert table["mse_low"].mean() < mse(result.image, clean) < table["mse_high"].mean()
    assert decibels(table["mse_high"].mean(), table["mse_low"].mean()) < 6


def test_the_readout_shows_a_series_that_was_smoothed_too_hard():
    clean = np.array([scene((56, 60), seed % 6) for seed in range(24)])
    result = sure.denoise(noisy(clean), "low_rank", axes="QYX", strength=10, noise=SIGMA)
    assert abs(decibels(result.sure["mse"].mean(), mse(result.image, clean))) < 0.5


def test_other_methods_refuse_before_any_work():
    store = Endless((20, 256, 256))
    with pytest.raises(ValueError, match="'nlm' cannot filter over CYX"):
        sure.denoise(store, "nlm", axes="CYX", over="CYX")
    assert store.pixels_read == 0
    assert sure.fit(noisy(series("CYX")), "gaussian", axes="CYX", over="auto").over == "YX"


def test_one_frame_of_a_long_series_reads_its_window_alone():
    store = Endless((100_000, 40, 40))
    result = sure.denoise(store, "low_rank", axes="TYX", noise=SIGMA, chunks=(1, -1, -1), binning=2)
    store.windows.clear()
    result.image[50_000].compute()
    ((frames, _, _),) = store.windows
    assert frames.start <= 50_000 < frames.stop <= frames.start + 288


def test_masks_and_silent_channels_are_left_alone():
    given, inside = noisy(series("CYX")), scene((56, 60), 5) < 130
    given[3] = 7
    image = sure.denoise(given, axes="CYX", over="CYX", mask=inside).image
    assert_array_equal(image[:, ~inside], np.float32(given[:, ~inside]))
    assert_array_equal(image[3], 7)


def test_the_command_mentions_an_unused_series(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite(
        "a.tif", np.float32(noisy(series("TYX"))), imagej=True, metadata={"axes": "TYX"}
    )
    assert main(["denoise", "a.tif", "-o", "b.tif"]) == 0
    assert "--over auto" in capsys.readouterr().out
    assert main(["denoise", "a.tif", "-o", "c.ome.zarr", "--over", "auto"]) == 0
    said = capsys.readouterr().out
    assert "auto over TYX" in said
    assert "--over auto" not in said


@pytest.mark.parametrize(("moves", "kinds"), [(False, {True}), (True, {False})])
def test_filters_whose_pilot_is_far_behind_are_never_weighed(monkeypatch, moves, kinds):
    weighed, blend = [], Tuner.blend
    monkeypatch.setattr(Tuner, "blend", lambda *a: weighed.extend(a[1]) or blend(*a))
    smooth = ndimage.gaussian_filter(noisy(np.zeros((48, 64, 64)), seed=5), (1.5, 3, 3))
    clean = 30 * smooth if moves else fading(scene((64, 64)), 48)
    sure.fit(noisy(clean), axes="TYX", over="TYX", noise=SIGMA)
    filters = [each for each in weighed if each.inputs and not each.on_raw_values]
    assert {any(s.spans_series for s in in_order([each])) for each in filters} == kinds
