"""Each channel's noise model and range of intensities."""

from collections.abc import Sequence

import numpy as np

from ..engine.sampling import Sampler
from ..noise.estimators.estimate import estimate, with_clipping
from ..noise.models import ChannelNoise, GaussianNoise
from .fitting import Channel


def survey_channels(
    sampler: Sampler, given: Sequence[ChannelNoise | str | None]
) -> tuple[list[Channel], float]:
    """Per channel `given` holds a model, a family, or None. Also returns the image's range."""
    channels, low, high = [], np.inf, -np.inf
    for index, noise in enumerate(given):
        if sampler.layout.is_alpha(index):
            channels.append(Channel(index, GaussianNoise(sigma=0), 0.0))
            continue
        pixels = sampler.glance(index).ravel()
        if pixels.dtype.kind == "f" and not (finite := np.isfinite(pixels)).all():
            pixels = pixels[finite]
        if noise is None or isinstance(noise, str):
            model = estimate(sampler.survey(index), noise)
        else:
            model = with_clipping(noise, pixels)
        centre = 0.0
        if pixels.size:
            low, high = min(low, float(pixels.min())), max(high, float(pixels.max()))
            centre = float(np.median(pixels[:: pixels.size // 5000 | 1].astype(float)))
        channels.append(Channel(index, model, centre))
    return channels, max(high - low, 0.0)
