"""The error of a region's mean, from every pair of its pixels."""

import numpy as np


def shared_noise(labels, correlation):
    out, places = np.zeros(labels.shape), list(np.ndindex(labels.shape))
    for one in places:
        for other in places:
            lag = tuple(np.abs(np.subtract(one, other)))
            if labels[one] == labels[other] and np.less(lag, correlation.shape).all():
                out[one] += correlation[lag]
    return out
