"""Guessing where a pattern might lie: the angle of stripes, the centre of rings, a ripple's wave.

Each guess is cheap, and is then put to the test of `evidence`.
"""

import itertools
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, signal

from ..image.arrays import Doubles, Mask
from ..kernels.lanes import Floats
from .waves import Frequency
from .weights import flatness

_SHARP = 16  # a ripple's power over that of the frequencies around it; chance reaches 12
_SYMMETRIC = 5  # standard errors of a mirror symmetry that make it worth a search for rings
_LOWEST = 4  # periods in the plane: slower waves are shading
_PAST_OPTICS = 0.4  # cycles per pixel: even lines that are so sharp come from the sensor
_MOST_PEAKS = 24
Centre = tuple[float, float]


class View:
    """A plane in which patterns are looked for."""

    def __init__(self, plane: Floats, valid: Mask) -> None:
        self.plane, self.valid, self.weights = plane, valid, flatness(plane, valid)
        detail = (plane - ndimage.uniform_filter(plane, 9)) * np.sqrt(self.weights)
        limit = 3 * np.sqrt(np.mean(detail**2))
        self.detail = np.clip(detail, -limit, limit) / (limit / 3 + np.float32(1e-30))

    @cached_property
    def _power(self) -> Floats:
        """The spectrum of the detail."""
        down, across = (signal.windows.tukey(n, 0.5).astype("f4") for n in self.plane.shape)
        return np.asarray(np.abs(fft.fft2(self.detail * np.outer(down, across))) ** 2)

    def _power_at(self, down: Doubles, across: Doubles) -> Floats:
        rows, columns = self.plane.shape
        return self._power[
            np.rint(down * rows).astype(int) % rows, np.rint(across * columns).astype(int) % columns
        ]

    def angle(self) -> float:
        """In degrees, that of the lines whose ridge in the spectrum stands out most."""
        side = max(self.plane.shape)
        angles = np.linspace(0, np.pi, 2 * side, endpoint=False)[:, None]
        radii = np.arange(0.03, 0.35, 1 / side)
        power = self._power_at(radii * np.cos(angles), -radii * np.sin(angles))
        ridge = np.log1p(power / (power.mean(axis=0) + 1e-30)).mean(axis=1)
        ridge = ndimage.gaussian_filter1d(ridge, 1, mode="wrap")
        ridge -= ndimage.uniform_filter1d(ridge, side // 4, mode="wrap")
        near = ridge.argmax() + np.arange(-8, 9)
        weights = np.maximum(ridge[near % len(ridge)] - ridge.max() / 2, 0) + 1e-30
        return float(np.average(near, weights=weights) * 180 / len(ridge) % 180)

    def ripples(self, insists: bool) -> list[Frequency]:
        """The peaks of no lattice, highest first. If it `insists`, any, and at least one."""
        peaks, is_sharp = self._peaks
        chosen = [n for n in np.flatnonzero(is_sharp) if insists or n not in self._sums]
        return [self._refined(each) for each in (peaks[chosen] if chosen else peaks[:insists])]

    @cached_property
    def lattice(self) -> list[float]:
        """The angles of the rows of a grid in the image, or of its evenly spaced lines."""
        peaks = np.reshape([self._peaks[0][n] for n in self._sums], (-1, 2))
        angles = np.degrees(np.arctan2(-peaks[:, 1], peaks[:, 0])) % 180
        are_parallel = (np.abs((angles - angles[:1] + 90) % 180 - 90) < 5).all()
        return [] if are_parallel and (np.abs(peaks) > _PAST_OPTICS).any() else list(angles)

    @cached_property
    def _sums(self) -> set[int]:
        """The peaks that are in a sum of two with a third, as those of a lattice are."""
        peaks, shape = self._peaks[0], np.array(self.plane.shape)
        related: set[int] = set()
        for a, b in itertools.combinations_with_replacement(range(len(peaks)), 2):
            for sign in (1, -1):
                for c in np.flatnonzero(_same(peaks[a] + sign * peaks[b], peaks, shape)):
                    related |= {a, b, int(c)} if c != a else set()  # thirds alias onto themselves
        return related

    @cached_property
    def _peaks(self) -> tuple[Doubles, Mask]:
        """The peaks in the spectrum, highest first, and whether each is as sharp as a ripple."""
        shape, power = np.array(self.plane.shape), self._power
        half = power[:, : shape[1] // 2 + 1]
        height = half / (ndimage.uniform_filter(half, 15, mode=("wrap", "mirror")) + 1e-30)
        y, x = np.nonzero(height >= min(_SHARP / 2, height.max()))
        order = np.argsort(-height[y, x])[:200]
        found = np.transpose([fft.fftfreq(shape[0])[y[order]], x[order] / shape[1]])
        found = found[np.hypot(*(found * shape).T) > _LOWEST]
        # Stripes make a ridge towards the origin, and rings one around it. A peak tops both.
        inwards = found / np.hypot(*found.T)[:, None] / shape.min()
        steps = np.r_[-9:-2, 3:10][:, None, None]
        ridges = (found + steps * each for each in (inwards, inwards[:, ::-1] * [1, -1]))
        around = np.array([self._power_at(*each.T) for each in ridges]) + 1e-30
        tops = self._power_at(*found.T)
        is_sharp = tops > _SHARP * around.mean(axis=2).max(axis=0)
        # In a wide lattice the next peaks lie so near that only a median passes them over.
        contrast = tops / np.median(around, axis=2).max(axis=0) * np.log(2)
        is_peak = is_sharp | (contrast > _SHARP)
        order = np.lexsort((-contrast, -tops * is_peak))[: max(is_peak.sum(), 1)]
        kept: list[int] = []
        for n in order:
            if len(kept) < _MOST_PEAKS and not _same(found[n], found[kept], shape).any():
                kept.append(n)
        return found[kept], is_sharp[kept]

    def _refined(self, peak: Doubles) -> Frequency:
        """The peak between the spectrum's bins, by a parabola through the logs."""
        steps = np.diag(1 / np.array(self.plane.shape))
        lines = (np.log(self._power_at(*(peak + np.outer([-1, 0, 1], s)).T) + 1e-30) for s in steps)
        down, across = peak + steps @ [_vertex(each) for each in lines]
        return float(down), float(across)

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


def _vertex(values: Doubles) -> float:
    """Where a parabola through three values has its top, from the middle one."""
    before, middle, after = values
    return float(np.clip((after - before) / max(4 * middle - 2 * (before + after), 1e-30), -1, 1))


def _same(one: Doubles, others: Doubles, shape: Doubles) -> Mask:
    """Which of the `others` are the same wave as the `one` frequency."""
    gaps = np.abs((one + np.array([others, -others]) + 0.5) % 1 - 0.5) * shape
    return np.asarray((gaps.max(axis=2) <= 2.5).any(axis=0))


def _mirrors(detail: Floats) -> tuple[list[float], float]:
    """The columns about which the detail is most symmetric, and the best one's standard score."""
    width = detail.shape[1]
    sums = fft.irfft(np.sum(fft.rfft(detail, 2 * width) ** 2, axis=0))
    overlap = width - np.abs(np.arange(2 * width) - (width - 1))
    scores = (sums / np.sqrt(np.maximum(overlap, 1)))[width // 4 : -width // 4]
    scores -= ndimage.median_filter(scores, 15)
    tops = scores * (scores == ndimage.maximum_filter(scores, 5))
    best = 1 + np.argsort(-tops[1:-1])[:4]  # the image may have symmetries of its own
    columns = [(width // 4 + int(n) + _vertex(scores[n - 1 : n + 2])) / 2 for n in best]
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
