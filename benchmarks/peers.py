"""Us beside each peer, on the same data and cores: time, PSNR and peak memory."""

import cProfile
import pstats
from collections import Counter
from functools import cache, partial

import dask
import numpy as np
from common import alone, brain, peak_megabytes, picture, psnr, publish, seconds, with_noise

SIGMA = 20.0
NLM = {"components": 0, "averaging": "pixelwise", "strength": 0.75, "noise": SIGMA}
BILATERAL = {"radius": 5, "sigma_spatial": 1.8, "strength": 2.5, "iterations": 1, "noise": SIGMA}


def ours(method, **options):
    import napari_sure as sure

    def call(noisy):
        result = sure.denoise(noisy, method, axes="ZYX"[-noisy.ndim :], **options)
        assert len(result.sure)
        return result.image

    return call


def opencv_bilateral():
    import cv2

    return lambda noisy: cv2.bilateralFilter(noisy, 11, 2.5 * SIGMA, 1.8)


def opencv_nlm():
    import cv2

    return lambda noisy: cv2.fastNlMeansDenoising(
        noisy.clip(0, 255).round().astype("u1"), None, SIGMA, 7, 21
    )


def skimage_bilateral():
    from skimage.restoration import denoise_bilateral

    return lambda noisy: denoise_bilateral(noisy.clip(0), 11, 2.5 * SIGMA, 1.8, mode="symmetric")


def skimage_nlm():
    from skimage.restoration import denoise_nl_means

    return lambda noisy: denoise_nl_means(noisy, 7, 10, 0.6 * SIGMA, sigma=SIGMA)


def dipy_nlm():
    from dipy.denoise.nlmeans import nlmeans

    return partial(
        nlmeans, sigma=SIGMA, patch_radius=1, block_radius=3, rician=False, method="classic"
    )


def bm3d():
    import bm3d

    return lambda noisy: bm3d.bm3d(noisy / 255, SIGMA / 255) * 255


def bm4d():
    np.trapz = np.trapezoid  # noqa: NPY201  (bm4d still calls it)
    import bm4d

    return lambda noisy: bm4d.bm4d(noisy / 255, SIGMA / 255) * 255


LENA = partial(picture, 512)
NLM_2D = partial(ours, "nlm", radius=10, patch_radius=3, **NLM)
NLM_3D = partial(ours, "nlm", radius=3, patch_radius=1, **NLM)
RACES = [
    (
        "`bilateral`, radius 5, 2048²",
        partial(picture, 2048),
        partial(ours, "bilateral", **BILATERAL),
        "OpenCV",
        opencv_bilateral,
    ),
    (
        "`bilateral`, radius 5, 1024²",
        partial(picture, 1024),
        partial(ours, "bilateral", **BILATERAL),
        "scikit-image",
        skimage_bilateral,
    ),
    ("`nlm`, 7² in 21², 1024²", partial(picture, 1024), NLM_2D, "OpenCV", opencv_nlm),
    ("`nlm`, 7² in 21², 1024²", partial(picture, 1024), NLM_2D, "scikit-image", skimage_nlm),
    ("`nlm`, 3³ in 7³, 96³", brain, NLM_3D, "DIPY", dipy_nlm),
    ("`auto`, nothing given, 512²", LENA, partial(ours, "auto"), "bm3d", bm3d),
    ("`auto`, nothing given, 96³", brain, partial(ours, "auto"), "bm4d", bm4d),
]


def stack():
    return np.stack([np.roll(picture(1024), 37 * n, (0, 1)) for n in range(16)])


def slab():
    return np.stack([picture(512)[100 + 2 * n : 356 + 2 * n, 150:406] for n in range(16)])


def measure(scene, contender):
    clean, call = scene(), contender()
    noisy = with_noise(clean, SIGMA)
    call(np.ascontiguousarray(noisy[(slice(32),) * noisy.ndim]))  # loads libraries and kernels
    before, results = peak_megabytes(), []
    once = seconds(lambda: results.append(call(noisy)), repeats=1, warm=False)
    memory = peak_megabytes() - before
    time = min(once, seconds(lambda: call(noisy), repeats=min(int(4 / once), 15), warm=False))
    return time, psnr(results[0], clean), memory


def against_peers():
    rows, run = [], cache(partial(alone, measure))
    for task, scene, us, name, peer in RACES:
        a, b = run(scene, us), run(scene, peer)
        pairs = (
            f"{1000 * a[0]:.0f} / {1000 * b[0]:.0f}",
            f"{a[1]:.2f} / {b[1]:.2f}",
            f"{a[2]:.0f} / {b[2]:.0f}",
        )
        rows.append([task, name, f"**{b[0] / a[0]:.1f}**", *pairs])
    header = ["ours", "peer", "times as fast", "ms, ours / peer", "PSNR", "extra memory, MB"]
    publish("peers", header, rows)
    return run(LENA, bm3d)[0]


def with_nothing_given(peer_seconds):
    from napari_sure import METHODS

    rows, flat, deep = [], with_noise(LENA(), SIGMA), with_noise(slab(), SIGMA)
    for method in METHODS:
        ours(method)(deep[:4, :32, :32])
        times = [
            seconds(partial(ours(method), each), 5 - each.ndim, False) for each in (flat, deep)
        ]
        rows.append([f"`{method}`", *(f"{each / peer_seconds:.2f}" for each in times)])
    publish("searching", ["method", "512²", "16 × 256² as a volume"], rows)


def readout_shares():
    """On one thread: the probe's run, the sums and the table. A kernel's derivative is not told."""
    rows = []
    for task, scene, us, *_ in (RACES[n] for n in (0, 2, 5)):
        call, noisy = us(), with_noise(scene(), SIGMA)
        call(noisy)
        with dask.config.set(num_workers=1), cProfile.Profile() as profile:
            for _ in range(3):
                call(noisy)
        times = Counter()
        for (_, _, name), (*_, cumulative, _) in pstats.Stats(profile).stats.items():
            times[name] += cumulative
        readout = sum(times[name] for name in ("probing", "slice_sums", "table_of"))
        rows.append([task, f"{readout / times['denoise']:.0%}"])
    publish("readout-share", ["call", "share that is the readout"], rows)


def main():
    with_nothing_given(against_peers())
    readout_shares()


if __name__ == "__main__":
    main()
