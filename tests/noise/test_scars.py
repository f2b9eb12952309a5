import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scenes import SIGMA, mse, noisy, scene, spots
from scipy import ndimage

import napari_sure as sure

CLEAN = scene((160, 160))


def scarred(*windows, height=200):
    added = np.zeros(CLEAN.shape)
    for window in windows:
        added[window] = height
    return added


SCARS = {
    "dashes": scarred(np.s_[20, 30:70], np.s_[90, 100:112], np.s_[130:132, 10:60]),
    "a dead column": -CLEAN * scarred(np.s_[:, 77], height=1),
    "a dead row": -CLEAN * scarred(np.s_[40], height=1),
    "hits": ndimage.gaussian_filter(scarred(np.s_[15::30, 15::30], height=3000), 0.45),
    "clusters": scarred(np.s_[30:32, 50:52], np.s_[100:103, 70:73], np.s_[8:10, 8:11], height=900),
}


@pytest.mark.parametrize("name", SCARS)
def test_scars_are_reported_when_kept_and_mended_on_request(name):
    image = noisy(CLEAN + SCARS[name])
    kept, mended = (sure.denoise(image, "dct", defects=each) for each in ("keep", "repair"))
    assert 'defects="repair"' in kept.sure.note[0] or kept.sure.defects[0]
    assert mended.sure.defects[0] >= np.sum(np.abs(SCARS[name]) > 10 * SIGMA) * 0.9
    assert mse(mended.image, CLEAN) < 1.3 * mse(sure.denoise(noisy(CLEAN), "dct").image, CLEAN)


def test_chunks_do_not_change_what_is_mended():
    image, options = noisy(CLEAN + sum(SCARS.values())), {"noise": SIGMA, "defects": "repair"}
    whole, cut = (sure.denoise(image, "gaussian", chunks=n, **options) for n in (None, (48, 64)))
    assert_allclose(cut.image, whole.image, atol=1e-3)


@settings(max_examples=10)
@given(st.floats(0.75, 2), st.floats(30, 3000), st.integers(0, 99))
def test_spots_and_lines_as_wide_as_any_optics_are_not_mended(width, height, seed):
    line = np.exp(-((np.arange(128) - 60.3) ** 2) / (2 * width**2))
    image = noisy(height * (spots(128, 12, width, seed) + line), seed=seed)
    assert not sure.denoise(image, "gaussian", noise=SIGMA, defects="repair").sure.defects[0]
