"""The few numbers per slice that blocks add up to give the table."""

import math
from enum import IntEnum

import numpy as np

from ..image.arrays import Array, Doubles
from ..image.geometry import Region
from ..kernels.lanes import Floats
from ..noise.correlation import Correlation
from ..noise.transforms import Scalable
from .fine_band import FineBand
from .observation import Observation, SureTerms

_LIFTED = 0.25  # sigmas
_AIR_WEIGHT = 0.01  # not nil, so that a slice of air alone still has figures
_CHECKS = 4096  # about how many places of a slice the noise is checked at


class Sum(IntEnum):
    """The last axis of an array of sums. Intensities are in the channel's scaled units."""

    FINITE = 0
    VALID = 1  # not excluded
    CLIPPED = 2
    RESIDUAL = 3  # squared
    VARIANCE = 4
    VARIANCE_SQUARED = 5
    COVARIANCE = 6
    COVARIANCE_SQUARED = 7  # only where a probe was used
    HIDDEN = 8
    DEFECTS = 9
    PRESENT = 10  # neither masked out nor without data
    # In the fine band, where the noise was estimated: products with the input's part in it
    FINE_INPUT = 11
    FINE_RESIDUAL = 12
    FINE_VARIANCE = 13
    FINE_COVARIANCE = 14  # as if the whole spectrum were kept as that band is
    # On a sparse grid: the finest detail, and what the noise model expects of it
    CHECKED = 15
    ROUGHNESS = 16
    EXPECTED_ROUGHNESS = 17


def _total(values: Scalable | Array, shape: tuple[int, ...]) -> Doubles:
    # Rows are summed in float32, which is fast, and their sums in float64, which is safe.
    if not isinstance(values, np.ndarray) or values.shape[1:] in ((), (1, 1)):
        return np.asarray(np.ravel(values), float) * shape[1] * shape[2]
    values = np.broadcast_to(values, shape)
    if values.dtype == bool:
        return np.asarray([np.count_nonzero(plane) for plane in values], float)
    return np.asarray(np.einsum("zyx->zy", values).sum(axis=1, dtype=float))


def _products(one: Floats, other: Floats) -> Doubles:
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.vecdot(one, other).sum(axis=1, dtype=float)
    if not np.isfinite(sums).all():  # under a model that is wrong by many powers of ten
        sums = np.multiply(one, other, dtype=float).sum(axis=(1, 2))
    return np.asarray(sums)


def _squares(values: Scalable, shape: tuple[int, ...]) -> Doubles:
    if not isinstance(values, np.ndarray) or values.shape != shape:
        return _total(values**2, shape)
    return _products(values, values)


def slice_sums(
    seen: Observation, terms: SureTerms, region: Region, correlation: Correlation
) -> Doubles:
    """The sums over each slice of `region`, in an array of shape (slices, `Sum`)."""
    core, shape = region.within(seen.region), region.shape
    sums, (_, _, missing, defects, excluded) = np.zeros((shape[0], len(Sum))), seen.prepared
    for column, left_out in ((Sum.PRESENT, missing), (Sum.VALID, excluded)):
        sums[:, column] = _total(1.0 if left_out is None else ~left_out[core], shape)
    sums[:, Sum.FINITE] = _total(1.0 if missing is None else np.isfinite(seen.pixels[core]), shape)
    if seen.noise.floor is not None:
        # Noise that is cut off lifts the mean. Where it does not, there is none to cut.
        low = (seen.pixels[core] == seen.noise.floor) & (terms.residual > _LIFTED)
        # A constant region at the floor is padding or a mask; one at the ceiling is saturation.
        sums[:, Sum.CLIPPED] += _total(low if excluded is None else low & ~excluded[core], shape)
    if seen.noise.ceiling is not None and not seen.noise.is_binary:
        high = seen.pixels[core] == seen.noise.ceiling
        sums[:, Sum.CLIPPED] += _total(high if missing is None else high & ~missing[core], shape)
    if defects is not None:
        sums[:, Sum.DEFECTS] = _total(defects[core], shape)
    weights: Scalable = 1.0
    if seen.noise.air is not None:
        is_air = terms.restored < (seen.noise.air - seen.transform.centre) / seen.transform.unit
        weights = np.where(is_air, np.float32(_AIR_WEIGHT), np.float32(1))
        sums[:, Sum.VALID] = _total(
            weights if excluded is None else weights * ~excluded[core], shape
        )
    sums[:, Sum.CHECKED :] = _roughness(seen, terms, region, correlation)
    terms = terms.weighted(weights)
    sums[:, Sum.RESIDUAL] = _squares(terms.residual, shape)
    sums[:, Sum.VARIANCE] = _total(terms.variance, shape)
    sums[:, Sum.VARIANCE_SQUARED] = _squares(terms.variance, shape)
    sums[:, Sum.COVARIANCE] = _total(terms.covariance, shape)
    sums[:, Sum.COVARIANCE_SQUARED] = _squares(terms.covariance, shape) if terms.probed else 0
    sums[:, Sum.HIDDEN] = _total(terms.hidden, shape)
    if seen.noise.uncertainty and (band := FineBand.of(correlation)):
        fine = band.part(seen.scaled, region) * (root := np.sqrt(weights, dtype=np.float32))
        sums[:, Sum.FINE_INPUT] = _products(fine * root, seen.prepared.scaled[core])
        sums[:, Sum.FINE_RESIDUAL] = -_products(fine, terms.residual)
        sums[:, Sum.FINE_VARIANCE] = _total(band.shares(region)[None] * terms.variance, shape)
        sums[:, Sum.FINE_COVARIANCE] = _total(terms.fine_covariance, shape)
    return sums


def _roughness(
    seen: Observation, terms: SureTerms, region: Region, correlation: Correlation
) -> Doubles | float:
    """The energy of the finest detail, and what the noise model expects of it."""
    taps = np.array([1, -2, 1]) / np.sqrt(6)
    if correlation.filtered([1], taps, taps).item() < 0.3:
        taps = np.array([1, 0, -1]) / np.sqrt(2)  # coarse noise has too little at the finest scale
    share = correlation.filtered([1], taps, taps).item()
    step, excluded = 1 + seen.noise.mosaic, seen.prepared.excluded
    sparse = max(4, math.isqrt(region.extent[1] * region.extent[2] // _CHECKS))
    firsts = [max(start, step) + (step - max(start, step)) % sparse for start in region.start[1:]]
    stops = [
        min(stop, n - step) for stop, n in zip(region.stop[1:], region.extent[1:], strict=True)
    ]
    if firsts[0] >= stops[0] or firsts[1] >= stops[1]:
        return 0.0

    def planes(box: Region) -> slice:
        return slice(region.start[0] - box.start[0], region.stop[0] - box.start[0])

    def sampled(values: Array, box: Region, dy: int = 0, dx: int = 0) -> Array:
        _, y, x = box.start
        rows = slice(firsts[0] - y + dy, stops[0] - y + dy, sparse)
        columns = slice(firsts[1] - x + dx, stops[1] - x + dx, sparse)
        whole = values if np.shape(values) == box.shape else np.broadcast_to(values, box.shape)
        return np.asarray(whole[planes(box), rows, columns])

    stencil = np.outer(taps, taps).astype(np.float32)
    detail = sum(
        weight * sampled(seen.prepared.scaled, seen.region, step * (y - 1), step * (x - 1))
        for (y, x), weight in np.ndenumerate(stencil)
        if weight
    )
    expected = np.float32(share) * sampled(np.asarray(terms.variance), region)
    # The cap keeps edges from passing for noise. It is wider where one photon is a large step.
    cap = 6 * np.maximum(expected, 0) + np.float32(4 * share * seen.transform.gain**2)
    found = np.minimum(np.square(detail), cap)
    valid = np.True_ if excluded is None else ~sampled(excluded, seen.region)
    # Each pixel has equal weight, or a few bright ones full of detail would decide.
    weights = valid / np.maximum(seen.transform.spread(sampled(terms.restored, region)) ** 2, 0.05)
    parts = np.broadcast_to(valid, found.shape), found * weights, expected * weights
    return np.stack([part.sum(axis=(1, 2), dtype=float) for part in parts], axis=1)
