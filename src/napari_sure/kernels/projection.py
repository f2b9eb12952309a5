"""Every patch of an image, projected on a basis."""

import numpy as np

from .compile import kernel
from .lanes import WIDTH, Floats, Ints, padded_buffer
from .matrix import multiply


def project(values: Floats, basis: Floats) -> Floats:
    """One image per component. Values within a patch's radius of the edge mean nothing."""
    features = padded_buffer(len(basis), *values.shape)
    if len(basis):
        strides = np.array(values.strides) // 4
        steps = (np.argwhere(np.ones(basis.shape[1:])) - np.array(basis.shape[1:]) // 2) @ strides
        planes = np.arange(len(basis)) * values.size
        _project(values, basis.reshape(len(basis), -1), steps, planes, features)
    return features


@kernel
def _project(values: Floats, basis: Floats, steps: Ints, planes: Ints, features: Floats) -> None:
    start, stop = -steps[0], values.size + steps[0]
    for i in range(start, stop, WIDTH):
        i = max(
            min(i, stop - WIDTH), start
        )  # the last lanes overlap, lest they spill into the next image
        multiply(basis, len(basis), len(steps), values, i, steps, features, i, planes, False)
