"""Each channel's noise model and range of intensities."""

from collections.abc import Sequence

import numpy as np

from ..engine.sampling import Sampler
from ..engine.threads import serial_blas
from ..noise.bad_pixels import BadPixelRules
from ..noise.channel import Channel
from ..noise.estimators.estimate import estimate
from ..noise.estimators.histogram import Histogram
from ..noise.models import ChannelNoise, GaussianNoise

_LARGEST_SIGMA = 1e38  # that the filters' float32 can hold


@serial_blas
def survey_channels(
    sampler: Sampler, given: Sequence[ChannelNoise | str | None], modality: str
) -> tuple[list[Channel], float]:
    """The description of each channel, and the range of the image's intensities.

    `given` holds for each channel a noise model, a family to estimate within, or None.
    """
    channels, low, high = [], np.inf, -np.inf
    for index, noise in enumerate(given):
        if sampler.layout.is_alpha(index):
            channels.append(
                Channel(noise=GaussianNoise(sigma=0), centre=0, screening=BadPixelRules())
            )
            continue
        values = Histogram.of(sampler.glance(index)[:, 0])
        if noise is None or isinstance(noise, str):
            noise = estimate(sampler.survey(index), noise, modality)
        else:
            noise = values.clipping(noise)
            if not noise.is_silent and noise.transform(values.centre).unit > _LARGEST_SIGMA:
                raise ValueError(f"noise= has a standard deviation over {_LARGEST_SIGMA:.0e}.")
        low, high = min(low, values.low), max(high, values.high)
        channels.append(
            Channel(noise=noise, centre=values.centre, screening=values.bad_pixel_rules())
        )
    return channels, max(high - low, 0.0)
