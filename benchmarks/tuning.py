"""The parameters that SURE picks, against those that the clean image would."""

from functools import cache

import numpy as np
from common import classic, each_of, psnr, publish, with_noise

import napari_sure as sure
from napari_sure.methods.base.search import descend

CASES = [("cameraman", 10), ("house", 25), ("monarch", 25), ("starfish", 15), ("parrot", 40)]
RANDOM_STARTS = 2


def shortfall(method, name, sigma):
    clean, marks = classic(name), sure.METHODS[method].parameters()
    noisy, rng = with_noise(clean, sigma), np.random.default_rng(0)
    grids = {key: mark.grid for key, mark in marks.items() if mark.grid}

    @cache
    def quality(*values):
        parameters = dict(zip(grids, values, strict=True))
        return psnr(sure.denoise(noisy, method, noise=sigma, **parameters).image, clean)

    result = sure.denoise(noisy, method, noise=sigma)
    chosen = result.recipe.parameters[0]
    starts = [chosen]
    for _ in range(RANDOM_STARTS):
        others = {k: v[rng.integers(len(v))] for k, v in grids.items() if "strength" not in k}
        starts.append(chosen | others)
    ends = [descend(lambda values: -quality(*values.values()), grids, s) for s in starts]
    best = max(ends, key=lambda end: quality(*end.values()))
    return quality(*best.values()) - psnr(result.image, clean)


def row(method):
    gaps = [shortfall(method, *case) for case in CASES]
    return [f"`{method}`", f"{np.mean(gaps):.2f}", f"{max(gaps):.2f}"]


def main():
    marks = {method: kind.parameters().values() for method, kind in sure.METHODS.items()}
    rows = each_of(row, [method for method in marks if any(each.grid for each in marks[method])])
    publish("tuning", ["method", "mean shortfall, dB", "worst"], rows)


if __name__ == "__main__":
    main()
