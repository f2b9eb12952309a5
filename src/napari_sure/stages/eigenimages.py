"""The spatial filter of `LowRank`, for many small images of unit noise at once."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..image.geometry import triple
from ..kernels.dct import shrink_blocks
from ..kernels.lanes import Floats, Triple
from ..kernels.mirror import gather, mirrored
from ..noise.correlation import Correlation

_ABREAST = 512  # columns: enough to fill the kernel's lanes, and few enough to stay in the cache


def cleaned(
    images: Floats,
    blocks: Sequence[Triple],
    threshold: float,
    correlation: Correlation,
    overlap: int = 4,
) -> Floats:
    """A hard threshold on cosine blocks, then a Wiener filter, on (count, z, y, x).

    A pixel lies in `overlap` blocks along y and x, and in two along z.
    """
    blocks = list(dict.fromkeys(triple(map(min, block, images.shape[1:])) for block in blocks))
    spectra = [correlation.dct_variances(block) for block in blocks]
    out, count = np.empty_like(images), max(_ABREAST // images.shape[3], 1)
    for start in range(0, len(images), count):
        some, estimate = images[start : start + count], None
        for strength in (threshold, 1.0):
            passes = [_shrunk(some, estimate, each, strength, overlap) for each in spectra]
            estimate = np.mean(passes, axis=0)
        out[start : start + count] = estimate
    return out


def _shrunk(
    images: Floats, pilot: Floats | None, variances: Floats, strength: float, overlap: int
) -> Floats:
    (count, depth, height, width), block = images.shape, variances.shape
    sz, sy, sx = (max(n // each, 1) for n, each in zip(block, (2, overlap, overlap), strict=True))
    top, left = block[1] - sy, block[2] - sx
    rows = mirrored(np.arange(-top, height + top + -height % sy), height)
    # The images lie side by side, so far apart that no block touches two of them.
    columns = mirrored(np.arange(-left, width + left + -(width + 2 * left) % sx), width)
    columns = (np.arange(count)[:, None] * width + columns).ravel()

    def abreast(each: Floats) -> Floats:
        joined = each.transpose(1, 2, 0, 3).reshape(depth, height, -1)
        return gather(joined, np.arange(depth), rows, columns)

    planes = np.unique(np.minimum(np.arange(0, depth, sz), depth - block[0]))
    guide = None if pilot is None else abreast(pilot)
    out = shrink_blocks(abreast(images), guide, variances, planes, (sy, sx), strength)
    apart = out.reshape(depth, len(rows), count, -1).transpose(2, 0, 1, 3)
    return apart[..., top : top + height, left : left + width]


def smoothed_traces(traces: Floats, threshold: float) -> Floats:
    """Each row denoised by itself. Spikes are set aside, or they would leak into neighbours."""
    if not len(traces) or traces.shape[1] < 8:
        return traces
    spikes = traces - ndimage.median_filter(traces, (1, 5), mode="mirror")
    spikes *= np.clip(np.abs(spikes) - 3, 0, 1)
    blocks = [(1, 1, 8), (1, 1, 32)]
    return np.asarray(
        cleaned((traces - spikes)[None, None], blocks, threshold, Correlation.white())[0, 0]
        + spikes
    )
