"""Guessing where a pattern might lie: the angle of stripes, or the centre of rings.

Each guess is cheap, and is then put to the test of `evidence`.
"""

import itertools
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from ..image.arrays import Mask
from ..kernels.lanes import Floats
from .peaks import Peaks, Periodogram, vertex
from .weights import flatness

_SYMMETRIC = 5  # standard errors of a mirror symmetry that make it worth a search for rings
Centre = tuple[float, float]


class View:
    """A plane in which patterns are looked for."""

    def __init__(self, plane: Floats, valid: Mask) -> None:
        self.plane, self.valid, self.weights = plane, valid, flatness(plane, valid)
        detail = (plane - ndimage.uniform_filter(plane, 9)) * np.sqrt(self.weights)
        limit = 3 * np.sqrt(np.mean(detail**2))
        self.detail = np.clip(detail, -limit, limit) / (limit / 3 + np.float32(1e-30))

    @cached_property
    def spectrum(self) -> Periodogram:
        return Periodogram(self.detail)

    @cached_property
    def peaks(self) -> Peaks:
        return Peaks(self.spectrum, self.plane)

    def angle(self) -> float:
        """In degrees, that of the lines whose ridge in the spectrum stands out most."""
        side = max(self.plane.shape)
        angles = np.linspace(0, np.pi, 2 * side, endpoint=False)[:, None]
        radii = np.arange(0.03, 0.35, 1 / side)
        power = self.spectrum.at(radii * np.cos(angles), -radii * np.sin(angles))
        ridge = np.log1p(power / (power.mean(axis=0) + 1e-30)).mean(axis=1)
        ridge = ndimage.gaussian_filter1d(ridge, 1, mode="wrap")
        ridge -= ndimage.uniform_filter1d(ridge, side // 4, mode="wrap")
        near = ridge.argmax() + np.arange(-8, 9)
        weights = np.maximum(ridge[near % len(ridge)] - ridge.max() / 2, 0) + 1e-30
        return float(np.average(near, weights=weights) * 180 / len(ridge) % 180)

    def centre(self, insists: bool) -> Centre | None:
        """Of rings, from their mirror symmetry. Half rings may have it about one axis only."""
        detail = ndimage.gaussian_filter(self.detail, 0.6, truncate=2)
        (rows, down), (columns, across) = _mirrors(detail.T), _mirrors(detail)
        if max(down, across) < _SYMMETRIC and not insists:
            return None
        offers = list(itertools.product(rows, columns))
        if across > down:
            offers.append((_best_row(detail, columns[0]), columns[0]))
        else:
            offers.append((rows[0], _best_row(detail.T, rows[0])))
        return _most_circular(detail, offers, 20_000)


def _mirrors(detail: Floats) -> tuple[list[float], float]:
    """The columns about which the detail is most symmetric, and the best one's standard score."""
    width = detail.shape[1]
    sums = fft.irfft(np.sum(fft.rfft(detail, 2 * width) ** 2, axis=0))
    overlap = width - np.abs(np.arange(2 * width) - (width - 1))
    scores = (sums / np.sqrt(np.maximum(overlap, 1)))[width // 4 : -width // 4]
    scores -= ndimage.median_filter(scores, 15)
    tops = scores * (scores == ndimage.maximum_filter(scores, 5))
    best = 1 + np.argsort(-tops[1:-1])[:4]  # the image may have symmetries of its own
    columns = [(width // 4 + int(n) + vertex(scores[n - 1 : n + 2])) / 2 for n in best]
    return columns, float(scores[best[0]] / (1.48 * np.median(np.abs(scores)) + 1e-30))


def _best_row(detail: Floats, column: float) -> float:
    """The row of the best centre in this column."""
    rows = np.arange(len(detail) / 8, len(detail) * 7 / 8).tolist()
    rough, _ = _most_circular(detail, [(row, column) for row in rows], 3000)
    rows = (rough + np.linspace(-1.25, 1.25, 11)).tolist()
    return _most_circular(detail, [(row, column) for row in rows], 15_000)[0]


def _most_circular(detail: Floats, centres: list[Centre], pixels: int) -> Centre:
    """The centre about which the detail is most constant on quarter circles, in so many pixels."""
    chosen = np.arange(0, detail.size, detail.size // pixels | 1)
    (y, x), values = (
        np.array(np.divmod(chosen, detail.shape[1]), np.float32),
        detail.ravel()[chosen],
    )

    def energy(centre: Centre) -> float:
        down, across = y - centre[0], x - centre[1]
        radius = np.sqrt(down * down + across * across)
        arcs = 4 * radius.astype(np.intp) + 2 * (down > 0) + (across > 0)
        return float(np.sum(np.bincount(arcs, values) ** 2 / (np.bincount(arcs) + 3)))

    return max(centres, key=energy)
