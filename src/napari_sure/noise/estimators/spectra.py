"""The dictionary of noise spectra. A new instrument is a new entry here."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.optimize import nnls

from ...image.arrays import Doubles
from ..correlation import lag_response
from .constants import MOST_FLOOR, SIDE, SMOOTH
from .dct_blocks import DCT

_F = (np.arange(48) + 0.5) / 48  # frequencies, where 1 is the highest that pixels can hold
_COSINES = np.cos(np.pi * np.outer(np.arange(SIDE), _F))
_RESPONSE = lag_response(DCT, SIDE)
_FLAT = np.ones(len(_F))
_WIDTHS = np.geomspace(0.33, 2, 90)  # of a Gaussian blur, in pixels
_NEGLIGIBLE = 0.015  # a correlation that the model leaves out


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Noise by its covariance at lags of 0 to 7 pixels, down and across."""

    covariance: Doubles

    @property
    def variance(self) -> float:
        return float(self.covariance[0, 0])

    def normalised(self) -> "Spectrum":
        return Spectrum(self.covariance / self.variance)

    @cached_property
    def power(self) -> Doubles:
        """The variance of a block's 63 coefficients."""
        return _power(self.covariance)

    @property
    def over_white(self) -> float:
        """The most that it gains on white noise, in log-likelihood per block: with no scene."""
        return float(np.sum(np.log(self.power.mean() / self.power))) / 2

    @property
    def is_smooth(self) -> bool:
        return bool(min(self.covariance[0, 1], self.covariance[1, 0]) > SMOOTH * self.variance)

    @property
    def correlation(self) -> Doubles:
        """As a noise model takes it: up to the last lags that matter."""
        table = self.covariance / self.variance
        rows, columns = np.nonzero(np.abs(table) > _NEGLIGIBLE)
        return table[: rows.max() + 1, : columns.max() + 1]


def _power(covariance: Doubles) -> Doubles:
    both = _RESPONSE @ covariance @ _RESPONSE.T
    return np.maximum(both.reshape(*both.shape[:-2], -1)[..., 1:], 1e-7 * both.max())


def _blurred(width: float) -> Doubles:
    lags = np.arange(-8, 9)
    return np.asarray(
        (np.cos(np.pi * np.outer(_F, lags)) @ np.exp(-((lags / width) ** 2) / 2)) ** 2
    )


def _trailing(share: float) -> Doubles:
    """An amplifier that hands this share of each pixel on to the next, or overshoots."""
    return 1 / (1 + share**2 - 2 * share * np.cos(np.pi * _F))


def _scanned() -> Iterator[Doubles]:
    """Shared along one axis only."""
    for line in (*map(_blurred, _WIDTHS), *map(_trailing, np.linspace(-0.7, 0.85, 32))):
        yield from (np.outer(_FLAT, line), np.outer(line, _FLAT))


def _interpolated() -> Iterator[Doubles]:
    """Blurred, or resampled between pixels, as by alignment."""
    for width in _WIDTHS:
        yield np.outer(_blurred(width), _blurred(width))
    lines = [1 - depth * np.sin(np.pi * _F / 2) ** 2 for depth in (0.2, 0.4, 0.6, 0.8, 1)]
    yield from itertools.starmap(np.outer, itertools.product(lines, repeat=2))


def _demosaiced(chroma: float) -> Iterator[Doubles]:
    """A colour camera: level up to an edge, over a floor of aliasing.

    Red and blue are green plus a difference that is sampled sparsely, and adds coarse noise.
    """
    radius = np.add.outer(_F**1.6, _F**1.6) ** (1 / 1.6)  # green lies on a diagonal lattice
    for edge, steepness in itertools.product(np.geomspace(0.5, 0.8, 9), (3, 4, 5)):
        green = np.exp(-((radius / edge) ** steepness)) + 0.025
        yield green + chroma * np.exp(-((radius / 0.25) ** 2))


def _zero_filled() -> Iterator[Doubles]:
    """MRI from fewer frequencies than it has pixels, perhaps tapered."""
    bands = [np.clip((edge - _F) * len(_F) + 0.5, 0, 1) for edge in np.linspace(0.48, 1, 14)]
    squares = np.add.outer(_F**2, _F**2)
    for rows, columns, taper in itertools.product(bands, bands, (0, 0.12, 0.25)):
        yield np.outer(rows, columns) * (1 - taper * squares) ** 2


def _apodised() -> Iterator[Doubles]:
    """MRI under a round Fermi window, which empties the corners of the spectrum."""
    radius = np.hypot.outer(_F, _F)
    edges, widths = np.linspace(0.55, 1.25, 15), (0.02, 0.05, 0.1)
    for edge, width, taper in itertools.product(edges, widths, (0, 0.12, 0.25)):
        yield ((1 - taper * radius**2) / (1 + np.exp((radius - edge) / width))) ** 2


def _back_projected() -> Iterator[Doubles]:
    """CT: a ramp, under a kernel from sharp to soft."""
    radius = np.hypot.outer(_F, _F)
    for edge, softness in itertools.product(np.geomspace(0.3, 2, 24), (0.5, 1, 2, 3, 4, 6, 9)):
        yield (radius + 0.04) * np.cos(np.pi / 2 * np.minimum(radius / edge, 1)) ** softness


@dataclass(frozen=True, eq=False)
class Family:
    """White noise, plus either one of its entries or any sum of them."""

    name: str
    covariances: Doubles  # (entries, 8, 8), of unit variance, and white first
    powers: Doubles

    @property
    def is_bold(self) -> bool:
        """Whether it is shared along both axes, as a scene's texture is."""
        return self.name not in ("white", "scanned", "known")

    def fitted(self, variances: Doubles, weights: Doubles) -> Spectrum:
        """The likeliest, given each coefficient's variance with so many degrees of freedom."""
        if len(self.powers) == 1:
            shares = np.array([np.average(variances / self.powers[0], weights=weights)])
        elif self.name == "mixed":
            shares = _best_sum(self.powers, variances, weights)
        else:
            most_floor = MOST_FLOOR if self.is_bold else 20
            shares = _best_entry(self.powers, variances, weights, most_floor)
        return Spectrum(np.tensordot(shares, self.covariances, 1))


@cache
def family(name: str) -> Family:
    entries: list[Doubles] = []
    if name in ("scanned", "mixed"):
        entries += _scanned()
    if name in ("filtered", "projected", "mixed"):
        entries += [*_interpolated(), *_demosaiced(0)]
    if name in ("band-limited", "projected", "mixed"):
        entries += [*_zero_filled(), *_apodised()]
    if name in ("projected", "mixed"):  # with a scene to fill it up, a ramp can mimic any of those
        entries += _back_projected()
    if name == "chroma":  # by itself, since a fit that starts without it leaves it to the scene
        entries += _demosaiced(4)
    entries = entries[:: 5 if name == "mixed" else 1]  # a sum fills the gaps between them
    covariances = np.array([_COSINES @ e @ _COSINES.T for e in (np.outer(_FLAT, _FLAT), *entries)])
    covariances /= covariances[:, :1, :1]
    return Family(name, covariances, _power(covariances))


def known(spectrum: Spectrum) -> Family:
    return Family("known", spectrum.covariance[None], spectrum.power[None])


def _best_sum(powers: Doubles, variances: Doubles, weights: Doubles) -> Doubles:
    fitted = variances
    for _ in range(3):
        scale = np.sqrt(weights) / fitted
        shares = nnls(powers.T * scale[:, None], variances * scale, maxiter=5000)[0]
        fitted = np.sqrt(fitted * (shares @ powers))
    return np.asarray(shares)


def _best_entry(
    powers: Doubles, variances: Doubles, weights: Doubles, most_floor: float
) -> Doubles:
    """Each entry with its own floor of white noise, all at once by least squares."""
    fitted = variances[None]
    for _ in range(3):
        precisions = weights / fitted**2
        ones, own, squares = (
            precisions.sum(1),
            np.sum(precisions * powers, 1),
            np.sum(precisions * powers**2, 1),
        )
        seen, both = precisions @ variances, (precisions * powers) @ variances
        ratio = (seen * squares - both * own) / np.maximum(both * ones - seen * own, 1e-30)
        ratio = np.clip(ratio, 0, most_floor)
        size = (both + ratio * seen) / (squares + ratio * (2 * own + ratio * ones))
        floor = ratio * size
        fitted = floor[:, None] + size[:, None] * powers
    best = int(np.argmin((variances / fitted + np.log(fitted)) @ weights))
    return np.asarray(np.bincount([0, best], [floor[best], size[best]], len(powers)), float)
