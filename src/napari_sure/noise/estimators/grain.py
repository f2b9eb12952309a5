"""Coarse grain of any spectrum, as CT, MRI and colour cameras have: the bold estimate.

It takes all that the flattest blocks hold for noise, which would erase dense tissue. So it must
show two things that no scene does: a spectrum that levels off towards low frequencies, and Gaussian
pixels.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...image.arrays import Doubles, Mask
from ...kernels.dct import dct_matrix
from ...kernels.lanes import Floats
from ..correlation import lag_response
from .blocks import ORDER, Blocks
from .spectrum import Spectrum

_RING_EDGES = (0.5, 2.5, 4, 5.5, 7, 9, 11.5, 14.5, 23)  # in the frequencies of a 16-pixel block

_LEAST_ERROR = 0.05  # its lowest frequencies are never seen apart from the scene
_PLATEAU = 3.2  # the steepest fall, per unit of `bend`, that counts as levelling off
_SHOULDER = 0.72  # and its share of the steepest fall further out


def _mean_power(power: Floats, variance: Doubles) -> Doubles:
    # Bright blocks count for more, as they do in the error, but no block may dominate.
    weights = np.minimum(variance, np.quantile(variance, 0.9))
    return np.asarray((weights / variance).astype(np.float32) @ power / weights.sum(), float)


def _mean_in(bands: Sequence[Mask], blocks: Blocks) -> Floats:
    """Each block's mean power, one row per band."""
    shares = np.array([band / band.sum() for band in bands], np.float32)
    return shares @ blocks.power.T


class _Ring(NamedTuple):
    """A band of frequencies, measured in the blocks that are flattest at all the others."""

    members: Mask
    power: Doubles
    unevenness: float  # how much more it holds in middling blocks than in the flattest
    error: float


def _rings(blocks: Blocks, variance: Doubles) -> list[_Ring]:
    radius = np.hypot(*_frequencies(blocks))
    bands = [(radius >= inner) & (radius < outer) for inner, outer in pairwise(_RING_EDGES)]
    energies = _mean_in(bands, blocks) / variance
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


def grain(blocks: Blocks, variance: Doubles) -> Spectrum | None:
    """The spectrum of these blocks of cosines, if it earns its place."""
    rings = _rings(blocks, variance)
    bend = np.sum(np.sin(np.array(_frequencies(blocks)) * np.pi / (2 * blocks.side)) ** 2, axis=0)
    places = np.array([bend[ring.members].mean() for ring in rings])
    means = np.array([max(ring.power.mean(), 1e-30) for ring in rings])
    falls = -np.diff(np.log(means)) / np.diff(places)
    trusted = 1 + int(np.argmin(falls[1:4]))
    if falls[trusted] > min(_PLATEAU, _SHOULDER * falls[4:].max()) or not is_gaussian(
        blocks, variance
    ):
        return None
    # Noise is spread evenly and a scene is not, so rings further in are trusted while they are
    # even.
    while (
        trusted > 1 and rings[trusted - 1].unevenness < 1.2 and falls[trusted - 1] < 1.7 * _PLATEAU
    ):
        trusted -= 1
    power, errors = np.zeros(blocks.side**2), []
    for n, ring in enumerate(rings):
        # Beyond those the spectrum may rise no faster than it was rising.
        ceiling = means[trusted] * np.exp(max(falls[trusted], 0) * (places[trusted] - places[n]))
        cut = min(ceiling / means[n], 1) if n < trusted else 1
        power[ring.members] = ring.power
        if cut < 1:
            power[ring.members] = np.sqrt(ring.power * cut * ceiling) if n else ceiling
        # Where middling blocks hold much more than the flattest, those hold scene as well.
        doubts = ring.error, min(1 / cut - 1, 0.3) / 4, (1 - 1.05 / max(ring.unevenness, 1.05)) / 2
        errors.append(power[ring.members].sum() * np.array(doubts))
    power[0] = power[rings[0].members].mean()
    chance, unseen, uneven = np.transpose(errors) / power.sum()
    lags = _autocovariance(power.reshape(blocks.side, blocks.side))
    error = math.hypot(np.linalg.norm(chance), unseen.sum() + uneven.sum(), _LEAST_ERROR)
    table, purity = lags / lags[0, 0], np.ones(len(ORDER))
    return Spectrum(float(lags[0, 0]), table, error, purity, uneven=float(uneven.sum()))


def is_gaussian(blocks: Blocks, variance: Doubles) -> bool:
    """Whether the middle frequencies of the flatter blocks are. A scene is skewed, or peaked."""
    radius, basis = np.hypot(*_frequencies(blocks)), dct_matrix(blocks.side)
    band = (radius >= _RING_EDGES[1]) & (radius < _RING_EDGES[5])
    energy = _mean_in([band], blocks)[0] + 1e-30
    flat = energy / variance <= np.quantile(energy / variance, 0.3)
    parts = blocks.parts[flat] * band / np.sqrt(energy[flat, None])
    pixels = (basis.T @ parts.reshape(-1, blocks.side, blocks.side) @ basis).ravel()
    squares = pixels**2 / max(np.mean(pixels**2), 1e-30)
    skew = np.mean(squares * np.sqrt(squares) * np.sign(pixels))
    return bool(abs(skew) < 0.2 and -0.2 < np.mean(squares**2) - 3 < 0.5)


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


def _frequencies(blocks: Blocks) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    return np.divmod(np.arange(blocks.side**2), blocks.side)


def ranks_within(groups: NDArray[np.intp], scores: Doubles) -> Doubles:
    """Each score's rank among those of its group, from 0 up to 1."""
    order = np.argsort(scores)
    order = order[np.argsort(groups[order].astype(np.uint8), kind="stable")]
    counts = np.bincount(groups)
    firsts = np.cumsum(counts) - counts
    ranks = np.empty(len(scores))
    ranks[order] = (np.arange(len(scores)) - firsts[groups[order]]) / counts[groups[order]]
    return ranks


def flat_share(
    ranks: Doubles, energy: Doubles, overlap: float, patience: float = 2.5, least: int = 150
) -> float:
    """How far down the ranking blocks can be taken before texture raises their mean `energy`.

    A rise counts from `patience` standard errors. At least `least` blocks are taken.
    """
    shares = [s for s in (0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1.0) if s * len(ranks) >= least]
    for share, wider in pairwise(shares):
        taken = energy[ranks < share]
        # Texture goes on rising down the ranking, where a chance excess does not.
        further = energy[(ranks >= share) & (ranks < wider)], energy[ranks >= share]
        if all(
            len(each) and _excess(each, taken) > patience * np.sqrt(overlap) for each in further
        ):
            return share
    return 1.0


def _excess(values: Doubles, usual: Doubles) -> float:
    """In standard errors."""
    error = usual.std() * np.sqrt(1 / len(usual) + 1 / len(values))
    return float((values.mean() - usual.mean()) / max(error, 1e-30))
