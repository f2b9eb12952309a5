"""The steps from sums to the table, each by itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scenes import grain
from scipy import stats

from napari_sure.image.geometry import Field
from napari_sure.noise.correlation import Correlation
from napari_sure.risk import allowances
from napari_sure.risk.fine_band import FineBand
from napari_sure.risk.measurement import Measurement, sure_of
from napari_sure.risk.posterior import each_alone, posterior, together
from napari_sure.risk.sums import Sum


def test_sure_is_steins_formula():
    """Shrinking unit noise to a share of itself leaves the square of that share."""
    shares = np.array([0, 0.3, 1])
    sums = np.zeros((3, len(Sum)))
    sums[:, [Sum.VALID, Sum.VARIANCE]] = 50
    sums[:, Sum.RESIDUAL], sums[:, Sum.COVARIANCE] = 50 * (1 - shares) ** 2, 50 * shares
    assert_allclose(sure_of(sums), shares**2, atol=1e-12)


def slow_posterior(sure, standard_error, usual, width):
    errors = np.geomspace(1e-3 * usual, 1e3 * usual, 200_000)
    student = stats.t(allowances.TAIL_DEGREES)
    prior = student.pdf(np.log(errors / usual) / width)
    mass = prior * student.pdf((errors - sure) / standard_error * student.std())
    return errors[np.searchsorted(np.cumsum(mass) / mass.sum(), [0.05, 0.5, 0.95])]


@given(st.floats(-0.05, 0.5), st.floats(0.002, 0.1), st.floats(0.02, 0.3))
def test_the_posterior_is_bayes_rule(sure, standard_error, usual):
    found = posterior(*np.array([[sure], [standard_error], [usual]]), 0.4)
    assert_allclose(np.ravel(found), slow_posterior(sure, standard_error, usual, 0.4), rtol=0.06)


@pytest.mark.parametrize(("standard_error", "expected"), [(0.001, 0.5), (100, 0.05)])
def test_the_surer_of_sure_and_the_prior_wins(standard_error, expected):
    found = posterior(*np.array([[0.5], [standard_error], [0.05]]), 0.4)
    assert found.median == pytest.approx(expected, rel=0.02)


def measured(sure, **changes):
    """Slices of 10,000 pixels, whose filter kept 5% of the noise and none in the fine band."""
    plain = dict.fromkeys(Measurement._fields, 0) | {
        "weight": 1,
        "sure": sure,
        "kept": 0.05,
        "fine_removed": 1,
        "of_energy": 2e-4,
        "of_fine": 7e-5,
        "of_rest": 3e-5,
    }
    return Measurement(*np.broadcast_arrays(*map(np.atleast_1d, (plain | changes).values())))


def test_the_fine_band_corrects_a_level_that_is_too_low():
    """A model 10% too low adds that much to SURE, less twice the share of it that is kept."""
    sure, _, _ = measured(0.05 + 0.1 * 0.9, fine_removed=1.1, level_error=0.1).relevelled()
    assert sure == pytest.approx(0.05, abs=0.002)


def test_slices_that_were_filtered_together_share_their_luck():
    slices = measured(np.random.default_rng(0).normal(0.05, 0.01, 100))
    alone, shared = each_alone(slices), together(slices, np.zeros(100))
    assert shared.median.mean() == pytest.approx(0.05, rel=0.05)
    assert shared.median.std() < alone.median.std()


def test_one_bad_slice_stands_out_from_its_series():
    shared = together(measured(np.r_[0.5, np.full(50, 0.05)]), np.zeros(51))
    assert shared.median[:2] == pytest.approx([0.5, 0.05], rel=0.15)


@pytest.mark.parametrize("band", [FineBand(True, True), FineBand(False, True)])
def test_the_fine_band_holds_its_share_of_white_noise_and_no_smooth_scene(band):
    noise = Field.whole(np.random.default_rng(0).normal(size=(400, 20, 20)).astype("f4"))
    found = np.mean(band.part(noise, noise.region) * noise.crop(noise.region), axis=0)
    assert found.mean() == pytest.approx(band.shares(noise.region).mean(), rel=0.01)
    assert found[5:-5, 5:-5].mean() == pytest.approx(band.share, rel=0.02)
    smooth = Field.whole(grain((1, 64, 64), 3).astype("f4"))
    assert band.part(smooth, smooth.region)[:, 5:-5, 5:-5].std() < 0.005


def test_noise_that_is_shared_both_ways_has_no_fine_band():
    assert FineBand.of(Correlation(np.array([[1, 0.5]]), np.ones(1))) == (True, False)
    assert FineBand.of(Correlation(np.array([[1, 0.5], [0.5, 0.25]]), np.ones(1))) is None
