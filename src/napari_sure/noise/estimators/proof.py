"""Whether what a fit calls noise is proven to be noise. One image alone often cannot tell."""

import numpy as np
from scipy import ndimage

from ...kernels.lanes import Floats
from .constants import WHOLLY_SEEN
from .likelihood import Fit
from .offers import Offer

LEAST_SHARE = 0.02  # of a fit that is a mere upper bound: so little harms no detail
# Of a block's 63 coefficients, so many must hold noise alone in a quarter of the blocks. Anatomy
# in coarse voxels reaches 19.
_BLANK = 21.5
_FLAT = 32  # the same, to overrule the air. Where a scanner filled in zeros, anatomy reaches 30.
_FINEST = 14  # are enough for white noise, if the finest band is independent of the scene
_INDEPENDENT = 1.2  # the most that chance makes it stronger in busy places
_FOLLOWS = 1.25  # times as strong in busy places. Real anatomy gives 1.32 and more.
_REGION = (1, 63, 63)  # pixels: the noise itself may differ between larger ones, as between tiles
# A place is judged by this ring, since a pulse of noise would make its own middle busy.
_AROUND = np.pad(np.zeros((1, 3, 3)), [(0, 0), (1, 1), (1, 1)], constant_values=1)
_SKEWED = 0.2  # noise that neighbours share is a mean of several draws, and so nearly symmetric


def purest(fit: Fit) -> float:
    """How many coefficients of noise alone a quarter of the blocks have."""
    return float(np.quantile(fit.careful_variances().weight, 0.75))


def proven_share(fit: Fit, planes: Floats) -> float:
    """The share of its variance that is seen apart from the scene: in blank places, or in air."""
    pure, law, spectrum = purest(fit), fit.level.function.name, fit.family.name
    # No texture fits in so many places, unless both the spectrum and the level bend to it.
    if pure > WHOLLY_SEEN and (spectrum == "white" or law == "constant"):
        return 1
    # Only MRI is band-limited, and its noise does not rise with brightness as a scene does.
    if spectrum == "band-limited" and law in ("line", "curve") and pure < WHOLLY_SEEN:
        return LEAST_SHARE
    air, rise = fit.offer.air, _rise_with_scene(planes)
    in_air = air.variance / fit.variance if air and air.variance < 1.5 * fit.variance else 0
    seen = (pure / _BLANK) ** 24
    if rise > _FOLLOWS:  # only the air is left as a proof, and ringing passes for its spectrum
        seen, in_air = 0, in_air * (spectrum == "white")
    elif rise < _INDEPENDENT and spectrum == "white":
        seen = max(seen, (pure / _FINEST) ** 6)
    return float(np.clip(max(seen, in_air), LEAST_SHARE, 1))


def is_refuted_by_air(fit: Fit, plainest: Offer) -> bool:
    """Whether it finds more noise than the air allows, in what may as well be anatomy."""
    return fit.family.is_bold and fit.variance > plainest.most and purest(fit) < _FLAT


def may_be_scene(fit: Fit, planes: Floats) -> bool:
    """Whether a coarse grain could be blurred points: it is most of a smooth image, or skewed."""
    whole = np.var(fit.blocks.intensity) + np.mean(fit.blocks.power)
    if fit.spectrum.is_smooth and fit.variance > whole / 4:
        return True
    grain = planes - ndimage.correlate(planes, np.full((1, 5, 5), 1 / 25))
    activity = ndimage.correlate(grain**2, np.ones((1, 3, 3)))
    if not (known := np.isfinite(activity)).any():
        return False
    quiet = activity <= np.quantile(activity[known], 0.7)
    low, middle, high = np.quantile(grain[quiet], [0.05, 0.5, 0.95])
    return bool(abs(high + low - 2 * middle) > _SKEWED * (high - low))


def _rise_with_scene(planes: Floats) -> float:
    """How much stronger the finest band is in busy places than in quiet ones of like brightness.

    It is one for noise, which does not follow the scene.
    """
    fine = np.abs(np.diff(np.diff(planes, 2, axis=1), 2, axis=2))
    smooth = ndimage.gaussian_filter(planes, 1, radius=2, axes=(1, 2))
    busy = ndimage.correlate(ndimage.laplace(smooth, axes=(1, 2)) ** 2, _AROUND)
    known = np.isfinite(fine + busy[:, 1:-1, 1:-1])
    if np.count_nonzero(known) < 1000:
        return 1.0
    sums, counts = (
        ndimage.uniform_filter(np.where(known, each, 0), _REGION) for each in (fine, 1.0)
    )
    fine = fine * counts / np.maximum(sums, 1e-30)
    fine, smooth, busy = fine[known], smooth[:, 1:-1, 1:-1][known], busy[:, 1:-1, 1:-1][known]
    rises = []
    for alike in np.array_split(np.argsort(smooth), 5):
        tenths = np.array_split(fine[alike[np.argsort(busy[alike])]], 10)
        rises.append(np.mean(tenths[6]) / max(np.mean(tenths[0]), 1e-30))
    return float(np.median(rises))
