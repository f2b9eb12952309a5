import pytest
from numpy.testing import assert_allclose
from scipy import signal

from napari_sure.image.tapers import tukey


@pytest.mark.parametrize(("length", "share"), [(32, 0.25), (77, 0.5)])
def test_it_is_the_window_of_scipy(length, share):
    assert_allclose(tukey(length, share), signal.windows.tukey(length, share), atol=1e-6)
