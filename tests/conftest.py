import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["NAPARI_CONFIG"] = ""  # keeps napari from reading or writing the user's settings

# The first example of a property may have to wait for a kernel to compile.
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public images, which is not part of the project."""
    folder = os.environ.get("NAPARI_SURE_DATA")
    if not folder:
        pytest.skip("NAPARI_SURE_DATA does not name the folder of public images")
    return Path(folder)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
