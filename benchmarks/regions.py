"""Whether the error bars of `measure` hold, and what they cost."""

import numpy as np
import pandas as pd
import tifffile
from common import DATA, each_of, picture, publish, seconds, with_noise, yardstick
from scipy import stats
from skimage.measure import regionprops_table

import napari_sure as sure


def judged(seed):
    return yardstick("regions").judge(seed)


def coverage():
    table = pd.DataFrame(each_of(judged, range(60)))
    rows = [[label, f"{value:.2f}"] for label, value, *_ in yardstick("regions").summarise(table)]
    publish("regions", [f"of {len(table)} trials", "result"], rows)


def squares(shape, side):
    y, x = np.indices(shape) // side
    return 1 + y * (x.max() + 1) + x


def scatter(results, side):
    labels = squares(results[0].image.shape[-2:], side)
    first, second = (each.measure(labels) for each in results)
    errors = np.hypot(first.intensity_error, second.intensity_error)
    known = (errors > 0) & (first.intensity_mean > 0) & (second.intensity_mean > 0)  # not blanked
    change = (first.intensity_mean - second.intensity_mean)[known]
    level = (first.intensity_mean + second.intensity_mean)[known]
    change -= np.polyval(np.polyfit(level, change, 1, w=1 / errors[known]), level)
    return stats.median_abs_deviation(change / errors[known], scale="normal")


def two_shots():
    rows = []
    for path in sorted((DATA / "twice").glob("*.tif")):
        shots = tifffile.imread(path)
        shots = shots[:, shots.shape[1] // 2] if shots.ndim > 3 else shots
        recipes = [sure.fit(shots[0], "dct", noise_from=each) for each in (None, shots[1])]
        pairs = [[recipe.apply(each) for each in shots] for recipe in recipes]
        figures = (f"{scatter(pair, side):.2f}" for pair in pairs for side in (4, 16))
        rows.append([path.stem, *figures, "yes" * bool(recipes[0].noise.doubts)])
    header = ["pair", "nothing given: 4²", "16²", "with the second shot: 4²", "16²", "warned"]
    publish("regions-twice", header, rows)


def speed():
    image, labels = with_noise(picture(2048), 20), squares((2048, 2048), 20)
    result = sure.denoise(image, "gaussian")
    ours = seconds(lambda: result.measure(labels))
    peer = seconds(lambda: regionprops_table(labels, image, ("label", "area", "intensity_mean")))
    header = ["labels on 2048²", "times as fast as scikit-image's `regionprops_table`"]
    publish("regions-time", header, [[f"{labels.max():,}", f"{peer / ours:.1f}"]])


if __name__ == "__main__":
    coverage()
    two_shots()
    speed()
