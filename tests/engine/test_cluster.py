import os
import signal

import numpy as np
import pandas as pd
import pytest
import tifffile
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from scenes import SIGMA, noisy, scene, stripes

import napari_sure as sure
from napari_sure.cli import main

OPTIONS = {"noise": SIGMA, "effort": "fast", "chunks": (2, 64, 128)}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster


@pytest.fixture
def path(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", noisy(scene((24, 128, 128))).astype(np.float32))
    return tmp_path / "in.tif"


def blocks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_an_active_client_does_the_work(cluster, path):
    expected = sure.denoise(sure.read(path), **OPTIONS).compute()
    with Client(cluster) as client:
        result, before = sure.denoise(sure.read(path), **OPTIONS), blocks_run(client)
        assert_array_equal(result.image.compute(), expected.image)
        pd.testing.assert_frame_equal(result.sure, expected.sure)
        assert_array_equal(result.compute().image, expected.image)
        assert blocks_run(client) - before >= 3 * 24


def test_artifacts_are_removed_on_a_cluster_too(cluster, tmp_path):
    image = noisy(scene((4, 128, 128)) + 10 * stripes((128, 128), 90)).astype(np.float32)
    tifffile.imwrite(path := tmp_path / "in.tif", image, photometric="minisblack")
    expected = sure.denoise(sure.read(path), artifacts="remove", **OPTIONS).compute()
    assert expected.recipe.corrections
    with Client(cluster):
        result = sure.denoise(sure.read(path), artifacts="remove", **OPTIONS).compute()
    assert_array_equal(result.image, expected.image)


def test_the_command_takes_a_scheduler(cluster, path):
    for name, extra in (("a.tif", []), ("b.tif", ["--scheduler", cluster.scheduler_address])):
        assert main(["denoise", str(path), "-o", str(path.with_name(name)), *extra]) == 0
    assert path.with_name("a.tif").read_bytes() == path.with_name("b.tif").read_bytes()


@pytest.mark.parametrize("name", ["out.tif", "out.ome.zarr"])
def test_a_killed_worker_changes_nothing(cluster, path, name):
    expected = sure.denoise(sure.read(path), **OPTIONS).compute()
    with Client(cluster) as client:
        client.wait_for_workers(2)
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done):
            if done > 0.1 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        result = sure.denoise(sure.read(path), progress=kill_one, **OPTIONS)
        result.save(path.with_name(name))
    assert not victims
    assert_array_equal(sure.read(path.with_name(name)), expected.image)
    pd.testing.assert_frame_equal(result.sure, expected.sure)
