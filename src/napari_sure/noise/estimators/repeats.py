"""What an axis that repeats the scene says of the noise."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...image.arrays import Mask
from ...kernels.lanes import Floats
from .candidates import Estimate, best_estimate
from .doubts import COPIES
from .histogram import Histogram
from .planes import without_defects
from .sample import Sample
from .survey import Tiles

_BETWEEN_SLICES = 0.12
_TOLERATED = 0.015  # differences can afford it, and a series is left with as little error


def with_repeats(
    frames: Sample,
    found: Estimate,
    runs: Mapping[str, Tiles],
    family: str | None,
    histogram: Histogram,
) -> tuple[Sample, Estimate]:
    """The sample that shows the noise best, and its estimate. `found` is that of `frames`."""
    along, doubts, changes = {}, set(), None
    for axis, (pixels, corners) in runs.items():
        fresh = ~_copies(pixels)
        doubts |= set() if fresh.all() else {COPIES}
        if not fresh.any():
            continue
        tiles = Tiles(
            without_defects(pixels[fresh], histogram), {k: v[fresh] for k, v in corners.items()}
        )
        lags = _between_slices(tiles.pixels)
        if len(lags) > 1 and axis in ("z", "t") and family in (None, "correlated"):
            along[axis.upper()] = lags
        if changes is None or axis == "t":  # time repeats a scene best
            changes = _differences(tiles, axis, frames, shared=len(lags) > 1) or changes
    if changes is not None:
        found = best_estimate(changes, family, histogram.counts, found.level.slices)
    return changes or frames, found._replace(along=along, doubts=(*found.doubts, *doubts))


def _between_slices(runs: Floats) -> tuple[float, ...]:
    """The correlation by lag along axis 1 of `runs`, or just (1,) where there is none to speak of.

    Fine detail that stays put correlates at every lag, so the last lag is taken for its share.
    """
    runs = runs[:: 1 + runs.size // 500_000]
    detail = np.diff(np.diff(runs, 2, axis=2), 2, axis=3).swapaxes(0, 1)
    count = len(detail)
    detail = detail.reshape(count, -1)
    detail = detail[:, np.isfinite(detail).all(0)]
    if count < 3 or detail.shape[1] < 2000:
        return (1.0,)
    # Differences by their median size, which edges hardly move.
    spread = np.array([np.median(np.abs(detail[lag:] - detail[:-lag])) for lag in range(1, count)])
    if not spread[-1] > 0:
        return (1.0,)
    shares = 1 - (spread[:-1] / spread[-1]) ** 2
    if abs(shares[0]) < _BETWEEN_SLICES:
        return (1.0,)
    return (1.0, *np.clip(shares, -0.5, 0.95).tolist())


def _copies(runs: Floats) -> Mask:
    """Which runs hold a slice that equals the one before it."""
    steps = np.abs(np.diff(runs[..., ::3, ::3], axis=1))
    lit = runs[:, 1:, ::3, ::3] > np.fmin.reduce(runs, axis=None)
    return np.asarray(
        (~(steps > 0).any(axis=(2, 3)) & (np.sum(lit & (steps == 0), axis=(2, 3)) > 20)).any(axis=1)
    )


def _differences(runs: Tiles, axis: str, frames: Sample, shared: bool) -> Sample | None:
    """Differences along `axis`, if they hold less than the slices do.

    What stays put cancels, even where it would pass for noise, and what is left bounds the noise at
    every frequency. Where neighbours have `shared` noise, slices further apart are taken.
    """
    count = runs.pixels.shape[1]
    pairs = [(0, count - 1)] if shared else [(n, n + 1) for n in range(0, count - 1, 2)]
    early, late = (
        np.concatenate([runs.pixels[:, n] for n in each]) for each in zip(*pairs, strict=True)
    )
    corners = {
        name: np.concatenate([starts + (name == axis) * np.mean(pair) for pair in pairs])
        for name, starts in runs.corners.items()
    }
    # An even mean of the two would hide a clipped pixel from `left_out`.
    means = (early + late) / 2
    for value in map(np.float32, frames.left_out):
        means[(early == value) | (late == value)] = value
    planes = (late - early) * np.float32(0.5**0.5)
    changes = replace(frames, planes=planes, means=means, corners=corners, tolerated=_TOLERATED)
    if not changes.is_enough:
        return None
    moving, still = changes.busyness, replace(changes, planes=late).busyness
    return changes if 1e-4 * still < moving < 0.98 * still else None
