"""Low rank along a series of slices under white noise of unit variance, with no binning."""

import itertools

import numpy as np
from scipy import ndimage

from .blocks import shrink_blocks


def sliding(image, pilot, block, strength):
    rows, columns = block
    border = [(rows, rows), (columns, columns)]
    padded, pilot = (
        a if a is None else np.pad(a, border, "symmetric")[None] for a in (image, pilot)
    )
    corners = [
        [0],
        *(
            range(0, n - b + 1, max(b // 4, 1))
            for n, b in zip(padded.shape[1:], block, strict=True)
        ),
    ]
    out = shrink_blocks(padded, pilot, np.ones((1, *block)), corners, strength)
    return out[0, rows:-rows, columns:-columns]


def cleaned(image, blocks):
    pilot = np.mean([sliding(image, None, block, 2.7) for block in blocks], axis=0)
    return np.mean([sliding(image, pilot, block, 1) for block in blocks], axis=0)


def smoothed(trace):
    spikes = trace - ndimage.median_filter(trace, 5, mode="mirror")
    spikes *= np.clip(np.abs(spikes) - 3, 0, 1)
    return cleaned((trace - spikes)[None], [(1, 8), (1, 32)])[0] + spikes


def low_rank(frames, side):
    """For 32 frames or more, whose sides are multiples of half a tile, and which hold no events."""
    count, mean = len(frames), frames.mean(axis=0)
    sums, weights = np.zeros(frames.shape), np.zeros(mean.shape)
    taper = np.outer(*[np.hanning(side + 2)[1:-1]] * 2)
    for y, x in itertools.product(*(range(0, n - side + 1, side // 2) for n in mean.shape)):
        tile = np.s_[..., y : y + side, x : x + side]
        changes, basis = (frames - mean)[tile].reshape(count, -1), []
        traces, sizes, _ = np.linalg.svd(changes, full_matrices=False)
        for trace in (traces * sizes).T[sizes**2 > 1.05 * (side + np.sqrt(count)) ** 2]:
            trace = smoothed(trace)
            trace -= sum(each * (each @ trace) for each in basis)
            basis.append(trace / np.linalg.norm(trace))
        for each in basis:
            clean = cleaned((each @ changes).reshape(side, side), [(8, 8), (16, 16)])
            sums[tile] += each[:, None, None] * clean * taper
        weights[tile] += taper
    root = np.sqrt(count)
    return sums / weights + cleaned(root * mean, [(n, n) for n in (4, 8, 16, 32)]) / root
