"""Noise read where the frames of a series cancel, though no two of them are alike.

A diffusion scan changes from each frame to the next, but by a few patterns only. Mixtures of its
frames that avoid those patterns hold noise alone, as in MP-PCA (Veraart et al., 2016).
"""

from dataclasses import replace

import numpy as np

from ...kernels.lanes import Floats
from .candidates import Estimate, best_estimate
from .doubts import COPIES, DETAILED
from .histogram import Histogram
from .places import Factors
from .sample import Sample
from .survey import Tiles

FEWEST_FRAMES = 8
_UNSURE = 0.008  # the error of an estimate that has had to take scene out of its readings
_LOWER = 0.97
_CANCELLED = 0.4


def is_worth_mixing(found: Estimate, axis: str) -> bool:
    """Frames that share their noise would cancel some of that too."""
    if COPIES in found.doubts or DETAILED in found.doubts:  # then nothing else in it is to go by
        return COPIES not in found.doubts
    return axis.upper() not in (found.along or {}) and found.level.error > _UNSURE


def with_mixtures(
    sample: Sample,
    found: Estimate,
    axis: str,
    runs: Tiles,
    family: str | None,
    histogram: Histogram,
) -> tuple[Sample, Estimate]:
    """The mixtures of `runs` and their estimate, if that is clearly better than the one `found`."""
    mixed = _mixed(runs, sample)
    if mixed is None or not mixed.is_enough:
        return sample, found
    # Frames may only seem to differ in level. Then even the quietest is louder than the mixtures.
    slices = found.level.slices
    kept = tuple(each for each in slices.levels if each.axis != axis)
    least = min((min(each.factors) for each in slices.levels if each.axis == axis), default=1)
    slices = slices._replace(levels=kept) if kept else Factors()
    other = best_estimate(mixed, family, histogram.counts, slices)
    ours, theirs = (
        each.variance(mixed.blocks.mean, mixed.places).mean()
        for each in (other.level, found.level._replace(slices=slices))
    )
    if 0 < ours < _LOWER * least**2 * theirs and (found.doubts or not other.doubts):
        return mixed, other._replace(along=found.along)
    if DETAILED in found.doubts and not other.doubts:
        # No frame showed its noise. These show some, if the scene has truly left them.
        frames = replace(sample, planes=runs.pixels[:, runs.pixels.shape[1] // 2], means=None)
        if frames.is_enough and mixed.busyness < _CANCELLED * frames.busyness:
            return mixed, other
    return sample, found


def _mixed(runs: Tiles, like: Sample) -> Sample | None:
    """Each half of the tiles is mixed as the other half suggests, or chance would lower it."""
    rows = runs.pixels.shape[2] // 2
    halves = runs.pixels[:, :, :rows], runs.pixels[:, :, rows : 2 * rows]
    planes, means = [], []
    for half, other in (halves, halves[::-1]):
        if (weights := _quietest(other)) is None:
            return None
        flat = half.reshape(*half.shape[:2], -1)
        planes.append(weights @ flat)
        means.append(weights**2 @ flat)  # under which the variance is that of the mixture
        for value in map(np.float32, like.left_out):
            np.copyto(means[-1], value, where=(flat == value).any(axis=1, keepdims=True))
    count, shape = planes[0].shape[1], (-1, *halves[0].shape[2:])
    corners = {
        name: np.concatenate([starts, starts + rows * (name == "y")]).repeat(count)
        for name, starts in runs.corners.items()
    }
    return replace(
        like, planes=np.reshape(planes, shape), means=np.reshape(means, shape), corners=corners
    )


def _quietest(runs: Floats) -> Floats | None:
    """Orthonormal weights on the frames: the half of all that leave the least fine detail."""
    detail = np.diff(runs, axis=3).swapaxes(0, 1).reshape(runs.shape[1], -1)
    detail = detail[:, np.isfinite(detail).all(axis=0)].astype(float)
    if detail.shape[1] < 20 * len(detail):
        return None
    return np.asarray(np.linalg.eigh(detail @ detail.T)[1].T[: len(detail) // 2], np.float32)
