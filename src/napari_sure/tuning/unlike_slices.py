"""Telling when the slices of an unnamed axis need a filter each, as channels would.

Markers, or the bins of a decay, can differ a hundredfold in brightness. One filter for them all
blurs the dim ones, which then lose counts, or leaves the bright ones noisy.
"""

import numpy as np

from ..engine.sampling import Sampler
from ..noise.channel import Channel

_MOST_SLICES = 16  # each costs a fit
_UNLIKE = 4  # the ratio of the noise's variance between the noisiest slice and the quietest


def unlike_slices(sampler: Sampler, channel: Channel) -> list[float]:
    """The noise variance of each slice along the only series, or nothing if one filter will do."""
    layout = sampler.layout
    if not 1 < layout.unnamed_slices <= _MOST_SLICES:
        return []
    if any(each.axes != ("y", "x") for each in channel.noise.maps):  # the user's own, by slice
        return []
    crops = sampler.crops(sampler.sites((1, 128, 128), 2**20), 0)
    variances = []
    for n in range(layout.extent[0]):
        pixels = crops.pixels[crops.corners["q0"] == n].astype(float)
        pixels = pixels[np.isfinite(pixels)]
        factor = channel.noise.slice_factor({"q0": n})
        variances.append(
            float(channel.noise.variance(pixels).mean() * factor**2) if pixels.size else 0
        )
    return variances if max(variances) > _UNLIKE * min(variances) > 0 else []
