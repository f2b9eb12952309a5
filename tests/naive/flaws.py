import itertools

import numpy as np


def equal_runs(image, length, spared):
    marks = np.zeros(image.shape, bool)
    for planes, out in ((image, marks), (image.swapaxes(1, 2), marks.swapaxes(1, 2))):
        for z, y, x in np.ndindex(planes.shape):
            run = planes[z, y, x : x + length]
            if len(run) == length and (run == run[0]).all() and run[0] != spared:
                out[z, y, x : x + length] = True
    return marks


def outliers(image, least):
    padded, marks = np.pad(image, [(0, 0), (1, 1), (1, 1)], "reflect"), np.zeros(image.shape, bool)
    for z, y, x in np.ndindex(image.shape):
        around = [
            padded[z, y + a, x + b]
            for a, b in itertools.product(range(3), repeat=2)
            if (a, b) != (1, 1)
        ]
        value = image[z, y, x]
        marks[z, y, x] = value - sorted(around)[-2] > least or sorted(around)[1] - value > least
    return marks
