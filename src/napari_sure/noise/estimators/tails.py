"""Heavy tails: spikes in single pixels that are too many to be defects."""

import math

import numpy as np

from ...image.arrays import Array, Doubles
from ...kernels.lanes import Floats
from ..models import ChannelNoise, Tails
from ..spikes import DEFECT, TAIL, Spikes, spikes
from .dct_blocks import Places
from .survey import Crops

_SPIKE = 4.0  # sigmas
_COMMON = 5e-4  # of the pixels, between one and two spikes high


def _spikes(
    planes: Floats, corners: Places, model: ChannelNoise, least: float
) -> tuple[Spikes, Doubles, Doubles]:
    """The spikes over `least` sigmas, their heights in sigmas, and the sigma at each."""
    (_, rows, columns), levels = planes.shape, []
    for n in range(len(planes)):
        place = {axis: starts[n] for axis, starts in corners.items()}
        place |= {"y": place["y"] + np.arange(rows), "x": place["x"] + np.arange(columns)}
        slices, smooth, _ = model.level_at(place)
        levels.append(
            np.broadcast_to(slices if smooth is None else slices * smooth, (1, rows, columns))
        )
    level, transform = np.concatenate(levels), model.transform(0.5)

    def sigma_at(values: Array) -> Doubles:
        return np.asarray(transform.spread(transform.scale(values)) * transform.unit, float)

    found = spikes(planes, planes, least * float(level.min() * sigma_at(np.zeros(1))[0]))
    sigma = sigma_at(found.limit) * level[found.places]
    height = np.abs(planes[found.places] - found.limit) / sigma
    # Noise that grows with intensity is skewed by nature. Its growth is read where the spike
    # starts, since the model's brighter end may have been learnt from the spikes themselves.
    skew = np.maximum(sigma_at(found.usual + sigma) - sigma_at(found.usual), 0) * 2 / sigma
    height = 2 * height / (1 + np.sqrt(1 + skew * height))
    keep = height > least
    return found.only(keep), height[keep], sigma[keep]


def has_tails(sample: Crops, model: ChannelNoise) -> bool:
    """Whether the sample has many spikes both ways. `model` is in the sample's units."""
    every = 1 + sample.pixels.size // 400_000
    planes, corners = sample.pixels[::every, 0], {k: v[::every] for k, v in sample.corners.items()}
    found, height, _ = _spikes(planes, corners, model, _SPIKE)
    beyond = planes[found.places] - found.limit
    usual = (height < 2 * _SPIKE) & (np.abs(beyond) > found.span)
    if usual.sum() <= max(_COMMON * planes.size, 20):
        return False
    # Spikes that only go up are counts, as an EMCCD's are. They are signal.
    return bool(np.mean(beyond[usual] > 0) < 0.8) and _are_spread(found.only(usual), planes)


def _are_spread(found: Spikes, planes: Floats) -> bool:
    """Whether the spikes are spread as evenly as random points. Those of a texture cluster."""
    (plane, y, x), area = found.places, np.count_nonzero(np.isfinite(planes))
    side = math.isqrt(area // len(plane))
    cells, reached = area / side**2, len(set(zip(plane, y // side, x // side, strict=True)))
    return bool(reached > 0.8 * cells * (1 - math.exp(-len(plane) / cells)))


def without_tails(sample: Crops, model: ChannelNoise, unit: float) -> tuple[Floats, Tails]:
    """The sample as the filters will see it, and in the input's `unit` what was cut from it."""
    planes = sample.pixels[:, 0].copy()
    found, height, sigma = _spikes(planes, sample.corners, model, TAIL)
    own = planes[found.places]
    planes[found.places] = np.clip(own, found.limit - TAIL * sigma, found.limit + TAIL * sigma)
    reach = (
        3 * float(np.quantile(height[height > _SPIKE], 0.95)) if (height > _SPIKE).any() else DEFECT
    )
    cut, kept = (
        (own - planes[found.places])[height < reach],
        (planes[found.places] - found.usual)[height < reach],
    )
    count = np.count_nonzero(np.isfinite(planes))
    tails = Tails(
        mean=unit * cut.sum() / count,
        variance=unit**2 * abs(cut @ (cut + 2 * kept)) / count,
        reach=reach,
    )
    return planes, tails
