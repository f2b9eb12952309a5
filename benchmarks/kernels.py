"""How much of the processor each main kernel uses."""

import threading
from functools import partial

import dask
import numpy as np
from common import alone, picture, publish, seconds, with_noise

import napari_sure as sure
from napari_sure.image.geometry import Field, Voxel
from napari_sure.kernels.compile import kernel
from napari_sure.kernels.dct import shrink_blocks
from napari_sure.kernels.lanes import WIDTH, buffer, fma, load, store
from napari_sure.kernels.nlm import nlm
from napari_sure.kernels.paired_bilateral import paired_bilateral
from napari_sure.kernels.patch_groups import patch_groups
from napari_sure.stages.spatial_kernel import spatial_weights

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
GENERIC = {"NUMBA_CPU_NAME": "generic"}
SIDE, TURNS = 1024, 20_000_000
FIXED = {
    "bilateral": {"strength": 2, "sigma_spatial": 2, "iterations": 1},
    "nlm": {"strength": 1, "radius": 5, "patch_radius": 2, "components": 6},
    "dct": {"strength": 1},
    "auto": {},
}


@kernel
def multiply_add(values, turns):
    """Eight independent chains, which keep every arithmetic unit busy."""
    a, b, c, d = load(values, 0), load(values, 1), load(values, 2), load(values, 3)
    e, f, g, h = load(values, 4), load(values, 5), load(values, 6), load(values, 7)
    for _ in range(turns):
        a, b, c, d = fma(a, 0.5, 1), fma(b, 0.5, 1), fma(c, 0.5, 1), fma(d, 0.5, 1)
        e, f, g, h = fma(e, 0.5, 1), fma(f, 0.5, 1), fma(g, 0.5, 1), fma(h, 0.5, 1)
    store(values, 0, a + b + c + d + e + f + g + h)


def calls():
    """Each kernel with the operations that its algorithm needs. A multiply-add counts as two."""
    field = Field.whole(with_noise(picture(SIDE), 20)[None] / 20)
    region, ones = field.region, np.ones((1, 21, 21), np.float32)
    near, far, whole = (field.take(region.padded((0, r, r))) for r in (5, 13, 0))
    corners = 5 * np.argwhere(np.ones((1, SIDE // 10, SIDE // 10)))
    group = 3 * 49 * 31**2 + 4 * 49 * 48**2 + 2 * 48**3  # matching, two products, one inverse
    return {
        "plain arithmetic": (partial(multiply_add, buffer(32), TURNS), TURNS * 8 * 2 * WIDTH),
        "bilateral": (
            partial(
                paired_bilateral,
                near,
                spatial_weights(5, 1.8, Voxel()),
                2.5,
                region.copies((0, 5, 5)),
            ),
            SIDE**2 * 40 * 28,  # pairs, each with an exponential of twelve
        ),
        "non-local means": (
            partial(nlm, far, ones, (0, 3, 3), 0.75, region.copies((0, 13, 13))),
            SIDE**2 * 220 * 40,
        ),
        "sliding DCT": (
            partial(
                shrink_blocks, whole, whole, ones[:, :8, :8].copy(), np.zeros(1, int), (2, 2), 1
            ),
            SIDE**2 * (3 * 2 * (32 + 128) + 16 * 8),  # three transforms along y and x, and gains
        ),
        "patch groups": (
            partial(patch_groups, whole, whole, corners, (1, 7, 7), (0, 15, 15), 48, 1),
            len(corners) * group,
        ),
    }


def times():
    return [seconds(call, 7) for call, _ in calls().values()]


def twice_at_once(call):
    other = threading.Thread(target=call)
    other.start()
    call()
    other.join()


def images(recipes, noisy):
    with dask.config.set(num_workers=1):
        return [recipe.apply(noisy).image for recipe in recipes]


def main():
    rows, peak = [], None
    for (name, (call, work)), time, narrow in zip(
        calls().items(), times(), alone(times, **AVX2), strict=True
    ):
        peak = peak or work / time
        threads = 2 * time / seconds(partial(twice_at_once, call), 7)
        speed = f"{work / time / 1e9:.0f}", f"{work / time / peak:.0%}"
        rows.append([name, *speed, f"{threads:.2f}", f"{time / narrow:.2f}"])
    header = ["kernel", "GFLOP/s", "of the peak", "gain from two threads", "speed with AVX2 alone"]
    publish("kernels", header, rows)

    noisy = with_noise(picture(512), 20)
    recipes = [sure.fit(noisy, method, noise=20, **given) for method, given in FIXED.items()]
    pairs = zip(
        FIXED, images(recipes, noisy), alone(images, recipes, noisy, **GENERIC), strict=True
    )
    rows = [[f"`{method}`", f"{np.std(a - b) / 20:.0e}"] for method, a, b in pairs]
    publish("generic", ["method", "RMS difference on a generic processor, in σ"], rows)


if __name__ == "__main__":
    main()
