"""Signs, in a sample, of noise that no model here describes."""

import numpy as np

from ...kernels.lanes import Floats

STRIPES = "The image has stripes. Some stay in the result, and are not counted in its error."
SMOOTHED = (
    "The image seems to have been smoothed or resampled already, so its noise is hard to tell "
    "from its detail and the error is a rough guess."
)
RIPPLE = "A ripple runs across the image. It stays in the result, and is not counted in its error."
COPIES = (
    "Some slices are copies of the one before. Filtering across them keeps their noise, which is "
    "not counted in the error."
)
UNSURE = (
    "The image has a grain that may be detail, or noise that was smoothed. Most of it is kept, so "
    "the true error may be higher."
)
UNEVEN = "The grain that was taken for noise is uneven, so detail may have been removed with it."
DETAILED = (
    "Detail hides the noise even at the finest scale, so the image is left nearly as it is and the "
    "error is a rough guess."
)
FAINT = "There is no noise to speak of beyond rounding, so the error is a rough guess."


def has_stripes(tiles: Floats) -> bool:
    """Whether the two halves of the rows, or of the columns, jump up and down together."""
    for planes in (tiles, tiles.swapaxes(1, 2)):
        half = planes.shape[2] // 4
        if half < 4 or planes.shape[1] < 16:
            continue
        some = np.abs(np.diff(planes[..., ::4], 2, axis=1))
        size = np.mean(some[np.isfinite(some)]) * 0.85 if np.isfinite(some).any() else 0
        # A stripe shifts the gaps between things too, and a row of spots does not.
        darker = np.argsort(planes[:, ::2].sum(axis=1), axis=1)[:, None, : 2 * half]
        planes = np.take_along_axis(planes, np.sort(darker), axis=2)
        for lag in (1, 3):
            bends = planes[:, 2 * lag :] - 2 * planes[:, lag:-lag] + planes[:, : -2 * lag]
            bends = np.clip(np.nan_to_num(bends), -3 * size, 3 * size)  # so that edges count little
            left, right = bends[..., :half].mean(2), bends[..., half:].mean(2)
            both = (left != 0) & (right != 0)
            if both.sum() >= 30:
                agreeing = np.mean(left[both] * right[both] > 0)
                strong = np.median(np.abs(left + right)[both]) > 0.3 * size
                if strong and agreeing > 0.7 + 1 / np.sqrt(both.sum()):
                    return True
    return False


def has_ties(tiles: Floats, dark: float) -> bool:
    """Whether neighbours are equal far more often than one grey level apart.

    A median filter leaves this mark, and so does enlarging by repeating pixels.
    """
    planes = tiles[:, ::4]
    lit = planes[..., 1:] > dark  # dark pixels tie by nature when photons are few
    steps = np.abs(np.diff(planes, axis=2))[lit]
    steps = steps[np.isfinite(steps)]
    moves = steps[steps > 0]
    if len(moves) < 100:
        return False
    ties = len(steps) - len(moves)
    return bool(ties > 0.15 * len(steps) and ties > 2 * np.sum(moves < 1.5 * moves.min()))
