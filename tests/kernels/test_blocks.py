"""The sliding DCT and the patch groups against their twins."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from naive import blocks as naive
from numpy.testing import assert_allclose
from scenes import noisy, scene

from napari_sure.kernels.dct import shrink_blocks
from napari_sure.kernels.lanes import with_slack
from napari_sure.kernels.patch_groups import patch_groups


def pair(shape):
    clean = scene(shape) / 10 - 12
    return with_slack(noisy(clean, 1)), with_slack(noisy(clean, 0.3, seed=2))


@pytest.mark.parametrize("piloted", [False, True])
@pytest.mark.parametrize(
    ("shape", "block", "strides"),
    [
        ((2, 20, 50), (1, 8, 8), (1, 2, 2)),
        ((1, 9, 23), (1, 5, 6), (1, 1, 1)),
        ((1, 36, 44), (1, 16, 16), (1, 4, 4)),
        ((7, 10, 22), (4, 4, 4), (1, 1, 2)),
    ],
)
def test_dct(shape, block, strides, piloted):
    image, pilot = pair(shape)
    variances = np.random.default_rng(0).uniform(0.3, 2, block).astype(np.float32)
    corners = [np.arange(0, n - b + 1, s) for n, b, s in zip(shape, block, strides, strict=True)]
    pilot, strength = (pilot, 1.1) if piloted else (None, 2.7)
    ours = shrink_blocks(image, pilot, variances, corners[0], strides[1:], strength)
    assert_allclose(
        ours, naive.shrink_blocks(image, pilot, variances, corners, strength), atol=1e-4
    )


@pytest.mark.parametrize(
    ("shape", "patch", "radii", "group", "held"),
    [
        ((1, 25, 40), (1, 7, 7), (0, 6, 10), 48, 0.0),
        ((2, 25, 30), (1, 9, 9), (0, 5, 5), 16, 1.0),
        ((8, 11, 14), (4, 4, 4), (2, 2, 3), 20, 0.0),
        ((1, 20, 21), (1, 6, 6), (0, 4, 9), 19, 0.0),  # a group that is no multiple of four
        ((1, 8, 8), (1, 7, 7), (0, 6, 6), 48, 0.0),  # fewer patches than the group wants
    ],
)
def test_patch_groups(shape, patch, radii, group, held):
    image, pilot = pair(shape)
    corners = tuple(np.arange(0, n - p + 1, min(p, 3)) for n, p in zip(shape, patch, strict=True))
    images, rest = (image, image if held else pilot), (patch, radii, group, 1.25, held)
    ours = patch_groups(*images, np.array([*itertools.product(*corners)]), *rest)
    expected = naive.patch_groups(*images, corners, *rest)
    assert_allclose(ours, expected, atol=2e-3)


def test_a_processor_with_few_registers_takes_other_loops_to_the_same_result(tmp_path):
    code = (
        "import sys, numpy as np; from napari_sure.kernels import compile, patch_groups as groups;"
        "assert not compile.HAS_MANY_REGISTERS; image, pilot = np.load(sys.argv[1]);"
        "corners = 3 * np.argwhere(np.ones((1, 7, 12))).copy();"
        "out = groups.patch_groups(image, pilot, corners, (1, 7, 7), (0, 6, 9), 28, 1);"
        "np.save(sys.argv[1], out)"
    )
    np.save(file := tmp_path / "pair.npy", images := pair((1, 25, 40)))
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code, file], env=os.environ | plain, check=True)
    corners = [3 * np.arange(count) for count in (1, 7, 12)]
    expected = naive.patch_groups(*images, corners, (1, 7, 7), (0, 6, 9), 28, 1, 0)
    assert_allclose(np.load(file), expected, atol=2e-3)
