"""Each method, through the whole road, against its twin."""

import numpy as np
import pytest
from naive import averages, blocks, wavelets
from naive.low_rank import low_rank
from numpy.testing import assert_allclose
from scenes import noisy, scene
from scipy import ndimage

import napari_sure as sure
from napari_sure.image.geometry import Voxel

STACKS = {
    "2-D": ((1, 20, 24), (None, 1, 1)),
    "3-D": ((7, 10, 12), (1, 1, 1)),
    "coarse Z": ((5, 10, 12), (2, 1, 1)),
}
BILATERAL = {"sigma_spatial": 1.3, "radius": 4, "algorithm": "direct"}


class Stack:
    def __init__(self, shape, sides):
        self.image, self.sides = noisy(scene(shape) / 10, 1), sides

    def denoise(self, method, **parameters):
        spacing = [side or 1 for side in self.sides]
        return sure.denoise(self.image, method, axes="ZYX", spacing=spacing, noise=1, **parameters)

    def radii(self, radius):
        return np.array([int(radius / side + 0.5) if side else 0 for side in self.sides])

    def bilateral(self, image, width, box=0):
        window = averages.gaussian_window(4, 1.3, self.sides)
        return averages.bilateral(image, window, width, self.radii(box))

    def nlm(self, member):
        window, patch = np.ones(2 * self.radii(member.radius) + 1), self.radii(member.patch_radius)
        basis, patchwise = np.array(member.basis) if member.basis else None, member.averaging
        arguments = window, patch, member.strength, patchwise == "patchwise", basis
        return averages.patch_filter(self.image, self.image, *arguments)


@pytest.fixture(params=STACKS)
def stack(request):
    return Stack(*STACKS[request.param])


def filter_of(result):
    return result.recipe.treatments[0].filters[0]


def blend(result, members):
    """The twins of a mixture's candidates, under the weights that the fit gave those."""
    weights = dict(filter_of(result).stages)
    candidates = filter_of(result).candidates(Voxel())
    return np.tensordot([weights.get(each, 0) for each in candidates], members, 1)


def check(result, expected, tolerance=2e-4):
    assert_allclose(result.image, expected, atol=tolerance)


def test_gaussian(stack):
    widths = [1.5 / side if side else 0 for side in stack.sides]
    check(
        stack.denoise("gaussian", sigma_spatial=1.5), ndimage.gaussian_filter(stack.image, widths)
    )


@pytest.mark.parametrize("iterations", [1, 3])
def test_bilateral(stack, iterations):
    expected = stack.image
    for _ in range(iterations):
        expected = stack.bilateral(expected, 2)
    check(stack.denoise("bilateral", strength=2, iterations=iterations, **BILATERAL), expected)


def test_robust_bilateral(stack):
    result = stack.denoise("robust_bilateral", strength=0.8, **BILATERAL)
    check(result, stack.bilateral(stack.image, 0.8, box=1))


def test_weighted_bilateral(stack):
    result = stack.denoise("weighted_bilateral", strength=2, robust_strength=0.8, **BILATERAL)
    members = [stack.bilateral(stack.image, 2), stack.bilateral(stack.image, 0.8, box=1)]
    check(result, blend(result, members))


@pytest.mark.parametrize("components", [0, 3])
@pytest.mark.parametrize("averaging", ["pixelwise", "patchwise"])
def test_nlm(stack, components, averaging):
    result = stack.denoise(
        "nlm", strength=1.2, radius=3, patch_radius=1, components=components, averaging=averaging
    )
    assert len(filter_of(result).basis) == components
    check(result, stack.nlm(filter_of(result)))


def test_nlm_blend(stack):
    result = stack.denoise("nlm_blend", size=3, components=6)
    members = [
        stack.nlm(each) if each.inputs else stack.image for each, _ in filter_of(result).stages
    ]
    check(result, np.tensordot([weight for _, weight in filter_of(result).stages], members, 1))


@pytest.mark.parametrize("method", ["local_m_smoother", "patch_bilateral"])
@pytest.mark.parametrize("averaging", ["pixelwise", "patchwise"])
@pytest.mark.parametrize("patch", [0, 1])
def test_iterated_patch_filters(stack, method, averaging, patch):
    window, estimate = averages.gaussian_window(3, 2, stack.sides), stack.image
    for _ in range(3):
        values = stack.image if method == "local_m_smoother" else estimate
        arguments = window, stack.radii(patch), 1.2, averaging == "patchwise"
        estimate = averages.patch_filter(estimate, values, *arguments)
    parameters = {"strength": 1.2, "sigma_spatial": 2, "radius": 3, "iterations": 3}
    check(stack.denoise(method, patch_radius=patch, averaging=averaging, **parameters), estimate)


@pytest.mark.parametrize(("spread", "refine"), [(0, "range"), (0.3, "range"), (0.3, "all")])
def test_bilateral_nlm(stack, spread, refine):
    parameters = {"strength": 2, "nlm_strength": 1, "sigma_spatial": 1.3, "patch_radius": 1}
    result = stack.denoise("bilateral_nlm", radius=2, spread=spread, refine=refine, **parameters)
    y, learnt = stack.image, filter_of(result)
    means = averages.nlm(y, np.ones(2 * stack.radii(2) + 1), stack.radii(1), 1)
    estimate = (means + stack.bilateral(y, 2)) / 2
    squared = averages.squared_distances(stack.radii(6), [side or 0 for side in stack.sides])
    assert bool(learnt.scales) == bool(spread)
    for _ in learnt.scales:
        calm = 1 / (np.abs(estimate - y) / (y - y.min() + 0.01) + 0.01)
        factor = np.clip(calm / calm.mean(), 1 - spread, 1 + spread)
        stretch = factor if refine == "all" else np.ones(y.shape)
        refined = averages.varying_bilateral(y, squared, 2 * factor, 1.3 * stretch, 4 * stretch)
        estimate = (means + refined) / 2
    check(result, estimate, 2e-3)


@pytest.mark.parametrize("name", ["2-D", "3-D"])
def test_wavelet_methods(name):
    stack = Stack(*STACKS[name])
    names = ["db2", "db4", "db4"][name == "2-D" :]
    result = stack.denoise("wavelet", wavelet="db4", levels=2, strength=1.1)
    check(result, wavelets.shrink(stack.image, names, 2, 1.1))
    parameters = {"sigma_spatial": 1.3, "radius": 4, "strength": 1.5, "shrinkage": 0.7}
    result = stack.denoise("multiresolution_bilateral", wavelet="db4", levels=2, **parameters)
    check(result, wavelets.shrink(stack.image, names, 2, 0.7, lambda y: stack.bilateral(y, 1.5)))


def sliding(image, pilot, side, strength):
    """Blocks on a grid from the origin, a quarter of their side apart, over a mirrored image."""
    halo = (0, side, side)
    image, pilot = (a if a is None else averages.mirrored(a, halo) for a in (image, pilot))
    corners = [[0], *(range(0, n - side + 1, side // 4) for n in image.shape[1:])]
    out = blocks.shrink_blocks(image, pilot, np.ones((1, side, side)), corners, strength)
    return out[:, side:-side, side:-side]


def test_dct():
    stack = Stack((1, 32, 40), STACKS["2-D"][1])
    y, result = stack.image, stack.denoise("dct", strength=1)
    detail = (sliding(y, None, 8, 2.7) + sliding(y, None, 16, 2.7)) / 2
    pilot = detail + ndimage.gaussian_filter(sliding(y, None, 32, 3.2) - detail, (0, 3, 3))
    members = [*(sliding(y, pilot, side, 1) for side in (4, 8, 32)), pilot]
    check(result, blend(result, members), 2e-3)


def test_low_rank():
    y, x = np.indices((32, 32))
    t = np.arange(32)[:, None, None]
    clean = np.sin(y / 5) + np.cos(x / 7) * np.sin(t / 4) + 0.7 * np.sin((x + y) / 6) * (t > 12)
    frames = clean + np.random.default_rng(2).normal(size=clean.shape)
    recipe = sure.fit(
        frames, "low_rank", axes="QYX", noise=1, tile_size=16, binning=1, preserve=False
    )
    result = recipe.but(windows=recipe.windows.but(follows_drift=False)).apply(frames)
    assert np.std(result.image - low_rank(frames, 16)) < 0.005
