"""Signs, in a sample, of where it came from and of noise that no model here describes."""

import numpy as np

from ...image.arrays import Array
from ...kernels.lanes import Floats


def has_stripes(crops: Floats) -> bool:
    """Whether the two halves of the rows, or of the columns, jump up and down together."""
    for planes in (crops, crops.swapaxes(1, 2)):
        half = planes.shape[2] // 4
        if half < 4 or planes.shape[1] < 16:
            continue
        some = np.abs(np.diff(planes[..., ::4], 2, axis=1))
        size = np.mean(some[np.isfinite(some)]) * 0.85 if np.isfinite(some).any() else 0
        # A stripe shifts the gaps between things too, and a row of spots does not.
        darker = np.argsort(planes[:, ::2].sum(axis=1), axis=1)[:, None, : 2 * half]
        planes = np.take_along_axis(planes, np.sort(darker), axis=2)
        for lag in (1, 3):
            second_differences = (
                planes[:, 2 * lag :] - 2 * planes[:, lag:-lag] + planes[:, : -2 * lag]
            )
            second_differences = np.clip(
                np.nan_to_num(second_differences), -3 * size, 3 * size
            )  # so that edges count little
            left, right = (
                second_differences[..., :half].mean(2),
                second_differences[..., half:].mean(2),
            )
            both = (left != 0) & (right != 0)
            if both.sum() >= 30:
                # Sparse counts bend more often one way than the other.
                one, other = (each[both] - np.median(each[both]) for each in (left, right))
                agreeing = np.mean(one * other > 0)
                strong = np.median(np.abs(left + right)[both]) > 0.3 * size
                if strong and agreeing > 0.7 + 1 / np.sqrt(both.sum()):
                    return True
    return False


def is_hounsfield(pixels: Array) -> bool:
    """Whether values crowd around CT's 0 of water, and pile up and end at its -1000 of air."""
    some = pixels[..., ::4, ::4]
    under, air, between, water = (
        np.mean((low < some) & (some < low + 250)) for low in (-1350, -1100, -750, -125)
    )
    return bool(water > max(0.05, 2 * between) and air > max(0.005, 3 * under, between / 2))


def has_ties(crops: Floats, dark: float) -> bool:
    """Whether neighbours are equal far more often than one grey level apart.

    A median filter leaves this mark, and so does enlarging by repeating pixels.
    """
    planes = crops[:, ::4]
    lit = planes[..., 1:] > dark  # dark pixels tie by nature when photons are few
    steps = np.abs(np.diff(planes, axis=2))[lit]
    steps = steps[np.isfinite(steps)]
    moves = steps[steps > 0]
    if len(moves) < 100:
        return False
    ties = len(steps) - len(moves)
    return bool(ties > 0.15 * len(steps) and ties > 2 * np.sum(moves < 1.5 * moves.min()))
