"""How the time goes with threads, slice size and window size."""

from functools import partial

import dask
import numpy as np
from common import classic, picture, psnr, publish, seconds, with_noise

import napari_sure as sure

once = partial(seconds, repeats=1, warm=False)


def overheads():
    stack = with_noise(np.stack([np.roll(classic("lena"), 3 * z, 1) for z in range(64)]), 20)
    large = with_noise(picture(2048), 20)
    small = large.reshape(32, 64, 32, 64).swapaxes(1, 2).reshape(-1, 64, 64)[:1000]
    rows = []
    for method in (name for name in sure.METHODS if name != "low_rank"):  # it needs a series
        recipe = sure.fit(stack, method, noise=20)
        timed = partial(seconds, repeats=1 + 2 * (once(partial(recipe.apply, stack[:2])) < 0.3))
        timed = partial(timed, warm=False)
        tuning = timed(partial(sure.fit, stack, method, noise=20))
        both = timed(partial(recipe.apply, stack))
        with dask.config.set(num_workers=1):
            single = 4 * timed(partial(recipe.apply, stack[:16]))
        many, one = (timed(partial(recipe.apply, each)) / each.size for each in (small, large))
        ratios = f"{tuning / both:.0%}", f"{single / both:.2f}", f"{many / one:.2f}"
        rows.append([f"`{method}`", f"{stack.size / both / 1e6:.1f}", *ratios])
    header = ["method", "megapixels/s", "tuning adds", "gain from two threads", "small slices cost"]
    publish("overheads", header, rows)


def constant_time():
    clean, rows, direct = picture(1024), [], {}
    noisy, fixed = with_noise(clean, 20), {"noise": 20, "strength": 2, "iterations": 1}
    for algorithm in ("direct", "shiftable", "boxes"):
        times, psnrs = [], []
        for sigma in (3, 12):
            call = partial(sure.denoise, noisy, "bilateral", algorithm=algorithm, **fixed)
            times.append(seconds(partial(call, sigma_spatial=sigma)))
            psnrs.append(f"{psnr(call(sigma_spatial=sigma).image, clean):.2f}")
        direct.setdefault("time", times[1])
        ratios = f"{times[1] / times[0]:.2f}", f"{direct['time'] / times[1]:.1f}"
        rows.append([f"`{algorithm}`", *psnrs, *ratios])
    header = ["algorithm", "PSNR at 3", "at 12", "time at 12 over 3", "times as fast at 12"]
    publish("constant-time", header, rows)


if __name__ == "__main__":
    for table in (constant_time, overheads):
        table()
