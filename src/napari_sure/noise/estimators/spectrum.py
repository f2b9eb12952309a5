"""The noise's spectrum within a slice, and its correlation between slices."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...image.arrays import Doubles, Mask
from ...kernels.dct import dct_matrix
from ...kernels.lanes import Floats
from ..correlation import lag_response
from .blocks import Blocks, flat_share, ranks_within

_SLIGHT = 0.025
_BETWEEN_SLICES = 0.12
_RING_EDGES = (0.5, 2.5, 4, 5.5, 7, 9, 11.5, 14.5, 23)  # in the frequencies of a 16-pixel block


class Spectrum(NamedTuple):
    variance: float  # relative to the level that the blocks were divided by
    correlation: Doubles
    error: float  # relative

    @classmethod
    def white(cls) -> "Spectrum":
        return cls(1.0, np.ones((1, 1)), 0.0)


def _mean_power(power: Floats, variance: Doubles) -> Doubles:
    # Bright blocks count for more, as they do in the error, but no block may dominate.
    weights = np.minimum(variance, np.quantile(variance, 0.9))
    return np.asarray((weights / variance).astype(np.float32) @ power / weights.sum(), float)


def _neighbour_terms(blocks: Blocks) -> Doubles:
    """Per frequency, the power of white noise and of a correlation along y and along x."""
    u, v = blocks.frequencies
    response = lag_response(dct_matrix(blocks.size), 2)[:, 1]
    return np.stack([np.ones(len(u)), response[u], response[v]], axis=1)


def may_be_coarse(blocks: Blocks, variance: Doubles) -> bool:
    """Whether the power of these flat blocks still falls steeply at the highest frequencies."""
    u, v = blocks.frequencies
    high = (u + v >= 6) & (u > 0) & (v > 0)
    fit = np.linalg.lstsq(
        _neighbour_terms(blocks)[high], _mean_power(blocks.power, variance)[high]
    )[0]
    shares = fit[1:] / fit[0]
    return bool(shares.min() > 0.06 or np.abs(shares).max() > 0.2)


def fine_spectrum(blocks: Blocks, variance: Doubles, correlated: bool | None) -> Spectrum:
    """Noise that is white, or shared along one axis as a scanner's is, under the tail of the scene.

    The scene's power falls with frequency alike in all directions, and the noise's does not.
    """
    u, v = blocks.frequencies
    radius = np.hypot(u, v)
    used = (u + v >= 6) & (u > 0) & (v > 0)  # lower ones went into the choice of the blocks
    power, terms = _mean_power(blocks.power, variance)[used], _neighbour_terms(blocks)[used]
    power = np.maximum(power, 1e-9)  # a drawing can lack a frequency altogether
    chance = np.sqrt(2 * blocks.overlap / len(blocks))

    def fit(columns: list[int]) -> tuple[Doubles, Doubles, float]:
        """The coefficients, averaged over how steep the tail may be; their errors; the misfit."""
        misfits, solutions, variances = [], [], []
        for steepness in (4, 6, 8, 12, None):
            tail = [] if steepness is None else [(radius[used] / 7) ** -steepness]
            design = np.column_stack([terms[:, columns], *tail]) / power[:, None]
            solution = np.linalg.lstsq(design, np.ones(len(power)))[0]
            if not tail or min(solution[0], solution[-1]) > 0:
                misfit = np.sum((design @ solution - 1) ** 2) / chance**2
                misfits.append(misfit + 4 * len(tail))
                solutions.append(solution[: len(columns)])
                variances.append(np.diag(np.linalg.pinv(design.T @ design))[: len(columns)])
        scale = max(min(misfits) / len(power), 1)
        belief = np.exp((min(misfits) - np.array(misfits)) / (2 * scale))
        belief /= belief.sum()
        mean = belief @ solutions
        spread = (solutions - mean) ** 2 + scale * chance**2 * np.array(variances)
        return mean, np.sqrt(belief @ spread), scale

    (variance,), (error,), white_misfit = fit([0])
    correlation = np.ones((1, 1))
    if correlated is not False:
        both, errors, misfit = fit([0, 1, 2])
        axis = int(np.argmax(np.abs(both[1:])))
        lean = abs(both[1] - both[2])
        leans = lean > max(_SLIGHT * both[0], 4 * errors[1:].min(), abs(both[2 - axis]))
        # A striped scene leans too, but in a shape that a correlation leaves half unexplained.
        if correlated or (leans and misfit < max(white_misfit / 2.5, 1.5)):
            (variance, shared), (error, _), _ = fit([0, 1 + axis])
            correlation = np.expand_dims([1, np.clip(shared / variance, -0.5, 0.5)], 1 - axis)
    # Where the scene reaches the very highest frequencies, its share there is a guess.
    lowest = 0.9 * np.mean(power[radius[used] >= 7.5])
    return Spectrum(float(max(variance, lowest)), correlation, float(error / max(variance, lowest)))


class _Ring(NamedTuple):
    """A band of frequencies, measured in the blocks that are flattest at all the others."""

    members: Mask
    power: Doubles
    unevenness: float  # how much more it holds in middling blocks than in the flattest
    error: float


def _rings(blocks: Blocks, variance: Doubles) -> list[_Ring]:
    radius = np.hypot(*blocks.frequencies) * 16 / blocks.size
    bands = [(radius >= inner) & (radius < outer) for inner, outer in pairwise(_RING_EDGES)]
    bands = [band for band in bands if band.any()]
    energies = np.array([blocks.energy(band * 1.0) / variance for band in bands])
    relative = energies / np.maximum(np.quantile(energies, 0.25, axis=1, keepdims=True), 1e-30)
    relative = np.log1p(relative)
    surroundings = blocks.around(relative.mean(0))
    # Ranked apart, or the spectrum would come from the empty surround alone.
    noisier = (variance > 2 * np.quantile(variance, 0.1)).astype(np.intp)
    rings = []
    for n, (band, energy) in enumerate(zip(bands, energies, strict=True)):
        scores = surroundings + np.delete(relative, n, axis=0).mean(0)
        ranks = ranks_within(noisier, scores)
        flattest = ranks < max(0.05, 30 / len(blocks))
        clean = energy < (1.5 + 5 * np.sqrt(2 / band.sum())) * np.median(energy[flattest]) + 1e-30
        flat = clean & (ranks < flat_share(ranks[clean], energy[clean], blocks.overlap, least=40))
        middling = np.median(energy[(ranks >= 0.2) & (ranks < 0.6)])
        unevenness = middling / max(np.median(energy[ranks < 0.15]), 1e-30)
        power = _mean_power(blocks.power[flat][:, band], variance[flat])
        error = np.sqrt(2 * blocks.overlap / (band.sum() * flat.sum()))
        rings.append(_Ring(band, power, float(unevenness), error))
    return rings


def coarse_spectrum(blocks: Blocks, variance: Doubles) -> tuple[Spectrum, float]:
    """Any spectrum, and how far it is seen to rise from the highest frequencies inwards.

    Noise is spread evenly over an image and a scene is not. So rings of frequencies are trusted
    inwards for as long as they are even. Further in, the spectrum may rise no faster than it was
    rising, as is true of blurred white noise, where a scene's rises ever faster.
    """
    rings = _rings(blocks, variance)
    bend = np.sum(np.sin(np.array(blocks.frequencies) * np.pi / (2 * blocks.size)) ** 2, axis=0)
    places = [bend[ring.members].mean() for ring in rings]
    means = [max(ring.power.mean(), 1e-30) for ring in rings]
    evenest = min(ring.unevenness for ring in rings)
    even = [n for n, ring in enumerate(rings) if ring.unevenness <= max(1.3, 1.1 * evenest)]
    trusted = int(np.clip(even[0], 1, len(rings) - 2))
    # No scene lifts its flattest places severalfold at high frequencies, however uneven they are.
    rise = max(means[max(even[0], 1)], means[-4] / 3) / means[-1]
    slope = np.log(means[trusted] / means[trusted + 1]) / (places[trusted + 1] - places[trusted])
    power, errors = np.zeros(blocks.size**2), []
    for n, ring in enumerate(rings):
        ceiling = means[trusted] * np.exp(max(slope, 0) * (places[trusted] - places[n]))
        cut = min(ceiling / means[n], 1) if n < trusted else 1
        power[ring.members] = ring.power * cut
        if cut < 1:
            power[ring.members] = np.sqrt(ring.power * cut * ceiling) if n else ceiling
        doubt = (min(1 / cut - 1, 0.3) + np.clip(ring.unevenness - 1.05, 0, 0.3)) / 4
        errors.append(power[ring.members].sum() * np.array([ring.error, doubt]))
    power[0] = power[rings[0].members].mean()
    chance, doubt = np.transpose(errors) / power.sum()
    lags = _autocovariance(power.reshape(blocks.size, blocks.size))
    error = np.hypot(np.linalg.norm(chance), doubt.sum())
    return Spectrum(float(lags[0, 0]), lags / lags[0, 0], float(error)), float(rise)


def _autocovariance(power: Doubles) -> Doubles:
    """Undo the DCT's leakage between frequencies, keeping the spectrum positive."""
    size = len(power)
    frequencies = (np.arange(2 * size) + 0.5) * np.pi / (2 * size)
    to_lags = np.cos(np.outer(np.arange(size), frequencies)) / len(frequencies)
    leakage = lag_response(dct_matrix(size), size) @ to_lags
    norm = np.outer(leakage.sum(0), leakage.sum(0))
    spectrum = np.full((2 * size, 2 * size), power.mean())
    for _ in range(12):  # Richardson-Lucy
        spectrum *= leakage.T @ (power / (leakage @ spectrum @ leakage.T + 1e-30)) @ leakage / norm
    lags = to_lags @ spectrum @ to_lags.T
    return np.asarray(lags[: size * 5 // 8, : size * 5 // 8])


def between_slices(runs: Floats) -> tuple[float, ...]:
    """The correlation by lag along axis 1 of `runs`, or just (1,) where there is none to speak of.

    Fine detail that stays put correlates at every lag, so the last lag is taken for its share.
    """
    detail = np.diff(np.diff(runs, 2, axis=2), 2, axis=3).swapaxes(0, 1)
    count = len(detail)
    detail = detail.reshape(count, -1)
    detail = detail[:, np.isfinite(detail).all(0)]
    if count < 3 or detail.shape[1] < 2000:
        return (1.0,)
    # Differences by their median size, which edges hardly move.
    spread = np.array([np.median(np.abs(detail[lag:] - detail[:-lag])) for lag in range(1, count)])
    if not spread[-1] > 0:
        return (1.0,)
    shares = 1 - (spread[:-1] / spread[-1]) ** 2
    if shares[0] < _BETWEEN_SLICES:
        return (1.0,)
    return (1.0, *np.clip(shares, 0, 0.95).tolist())
