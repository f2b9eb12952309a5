"""The spatial filter of `LowRank`, for many small images of unit noise at once."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..image.geometry import triple
from ..kernels.dct import shrink_blocks
from ..kernels.lanes import Floats, Triple
from ..noise.correlation import Correlation


def cleaned(
    images: Floats, blocks: Sequence[Triple], threshold: float, correlation: Correlation
) -> Floats:
    """A hard threshold on cosine blocks, then a Wiener filter, on (count, z, y, x)."""
    if not len(images):
        return images
    blocks = list(dict.fromkeys(triple(map(min, block, images.shape[1:])) for block in blocks))
    pilot = np.mean([_shrunk(images, None, b, threshold, correlation) for b in blocks], axis=0)
    return np.asarray(
        np.mean([_shrunk(images, pilot, b, 1.0, correlation) for b in blocks], axis=0)
    )


def _shrunk(
    images: Floats, pilot: Floats | None, block: Triple, strength: float, correlation: Correlation
) -> Floats:
    count, depth, height, width = images.shape
    sz, sy, sx = (max(n // each, 1) for n, each in zip(block, (2, 4, 4), strict=True))
    top, left = block[1] - sy, block[2] - sx
    border = (0, 0), (top, top + -height % sy), (left, left + -width % sx)

    def stacked(each: Floats) -> Floats:
        return np.pad(each.reshape(-1, height, width), border, "symmetric")

    # No block reaches from one image into the next.
    own = np.unique(np.minimum(np.arange(0, depth, sz), depth - block[0]))
    planes = (np.arange(count)[:, None] * depth + own).ravel()
    variances = correlation.dct_variances(block)
    out = shrink_blocks(
        stacked(images),
        None if pilot is None else stacked(pilot),
        variances,
        planes,
        (sy, sx),
        strength,
    )
    return out[:, top : top + height, left : left + width].reshape(images.shape)


def smoothed_traces(traces: Floats, threshold: float) -> Floats:
    """Each row by itself. A spike is set aside first, or it would leak into its neighbours."""
    if not len(traces) or traces.shape[1] < 8:
        return traces
    spikes = traces - ndimage.median_filter(traces, (1, 5), mode="mirror")
    spikes *= np.clip(np.abs(spikes) - 3, 0, 1)
    blocks = [(1, 1, 8), (1, 1, 32)]
    return np.asarray(
        cleaned((traces - spikes)[None, None], blocks, threshold, Correlation.white())[0, 0]
        + spikes
    )
