"""A sample's pixels, with NaN wherever they say nothing of the noise."""

import math

import numpy as np
from scipy import ndimage

from ...image.arrays import Array
from ...kernels.lanes import Floats
from ..constant_regions import constant_runs
from ..spikes import DEFECT, spikes
from .histogram import Histogram
from .survey import Crops

# Of rising degree: shading leaves nothing in the higher ones, where in cosines it would.
_POLYNOMIALS = np.linalg.qr(np.vander(np.linspace(-1, 1, 8), increasing=True))[0].T
# Spikes that are commoner than this are noise: in one image, and bright ones that come and go.
_MOST_DEFECTS, _MOST_HITS = 0.01, 3e-4


def usable(pixels: Array, values: Histogram) -> Floats:
    planes = pixels.reshape(-1, *pixels.shape[-2:])
    scaled = values.scaled(planes)
    dark = math.nan if values.dark is None else values.at(values.dark)
    still = constant_runs(scaled, scaled.shape, dark)
    for unusable in (
        ~(np.abs(scaled) < 1e6),
        still,
        *(planes == np.float64(v) for v in values.blanks),
    ):
        if unusable is not None:
            scaled[unusable] = np.nan
    if still is not None and values.floor is not None and values.floor != values.dark:
        # A blanked surround ends in ragged bits that are too short to be runs.
        blanked = planes == np.float64(values.floor)
        within = ndimage.generate_binary_structure(2, 1)[None]
        scaled[ndimage.binary_propagation(blanked & still, within, blanked)] = np.nan
    return np.asarray(scaled.reshape(pixels.shape))


def without_defects(crops: Floats, histogram: Histogram) -> Floats:
    """The crops with defects replaced: pixels that stand out from all noise and their own ring."""
    planes = crops.reshape(-1, *crops.shape[-2:]).copy()
    second_differences = np.abs(np.diff(planes[:, :: 1 + planes.size // 40_000], 2))
    second_differences = second_differences[np.isfinite(second_differences)]
    if not second_differences.size:
        return crops
    least = DEFECT * max(
        float(np.quantile(second_differences, 0.9)) / 4, 0.7 * histogram.step / histogram.unit
    )
    found = spikes(planes, planes, least)
    found = found.only(
        np.abs(planes[found.places] - found.limit) > np.maximum(least, 3 * found.span)
    )
    (depth, *plane), heights = crops.shape[1:], np.abs(planes[found.places] - found.usual)
    pixel = np.ravel_multi_index(
        (found.places[0] // depth, *found.places[1:]), (len(crops), *plane)
    )
    _, pixel, times = np.unique(pixel, return_inverse=True, return_counts=True)
    moves = times[pixel] < max(depth / 2, 2)
    rises = np.count_nonzero(moves & (planes[found.places] > found.usual))
    most = _MOST_DEFECTS if depth < 3 or rises < 0.8 * moves.sum() else _MOST_HITS
    if moves.sum() > most * planes.size + 20:
        # They are photons' pulses, but for those that stay put or stand far above the rest.
        found = found.only(~moves | (heights > 10 * np.median(heights[moves])))
    planes[found.places] = found.usual
    return planes.reshape(crops.shape)


def is_mosaic(planes: Floats) -> bool:
    """Whether pixels alternate with a period of two, along both axes, far more than any slower."""
    rows, columns = (n // 8 * 8 for n in planes.shape[1:])
    if min(rows, columns) < 16:
        return False
    cells = planes[:, :rows, :columns].reshape(len(planes), -1, 8, columns // 8, 8)
    cells = cells[:, :: 1 + planes.size // 100_000].swapaxes(2, 3).reshape(-1, 8, 8)
    cells = cells[np.isfinite(cells).all(axis=(1, 2))]
    if len(cells) < 4:
        return False
    waves = _POLYNOMIALS[[0, 7, 4]]
    amplitudes = waves @ cells @ waves.T
    two, slower = (amplitudes[:, [n, 0, n], [0, n, n]] for n in (1, 2))
    sampling_variance = np.mean(np.sort(slower**2, axis=0)[: len(cells) * 9 // 10], axis=0)
    down, across, both = np.median(two**2, axis=0) > 4 * sampling_variance
    return bool(both or (down and across))


def colours_apart(crops: Crops) -> Crops:
    """Each colour of a mosaic as crops of its own, with corners that count its own pixels."""
    rows, columns = (n // 2 * 2 for n in crops.pixels.shape[2:])
    pixels = [crops.pixels[..., y:rows:2, x:columns:2] for y, x in np.ndindex(2, 2)]
    corners = {k: np.tile(v // 2 if k in "yx" else v, 4) for k, v in crops.corners.items()}
    return Crops(np.concatenate(pixels), corners, crops.axis)
