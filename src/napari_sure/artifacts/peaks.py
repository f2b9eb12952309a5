"""The peaks in a plane's spectrum: lone ones may be ripples, and related ones mark a lattice."""

import itertools
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from ..image.arrays import Doubles, Mask
from ..image.tapers import tukey
from ..kernels.lanes import Floats
from .waves import Frequency

_SHARP = 16  # a ripple's power over that of the frequencies around it; chance reaches 12
_LOWEST = 4  # periods in the plane: slower waves are shading
_PAST_OPTICS = 0.4  # cycles per pixel: even lines that are so sharp come from the sensor
_MOST = 24


class Periodogram:
    """A plane's power, by frequency in cycles per pixel."""

    def __init__(self, plane: Floats) -> None:
        down, across = (tukey(n, 0.5) for n in plane.shape)
        self.power = np.abs(fft.fft2(plane * np.outer(down, across))) ** 2 + np.float32(1e-30)
        self.shape = np.array(plane.shape)

    def at(self, down: Doubles, across: Doubles) -> Floats:
        rows, columns = self.power.shape
        y, x = np.rint(down * rows).astype(int), np.rint(across * columns).astype(int)
        return np.asarray(self.power[y % rows, x % columns])

    def over_ridges(self, peaks: Doubles) -> tuple[Doubles, Doubles]:
        """Each peak's power over that beside it, by their mean and by their median.

        Stripes make a ridge towards the origin, and rings one around it. A peak must top both.
        """
        inwards = peaks / np.hypot(*peaks.T)[:, None] / self.shape.min()
        steps = np.r_[-9:-2, 3:10][:, None, None]
        ridges = (peaks + steps * each for each in (inwards, inwards[:, ::-1] * [1, -1]))
        around, tops = np.array([self.at(*each.T) for each in ridges]), self.at(*peaks.T)
        mean, median = around.mean(axis=2), np.median(around, axis=2) / np.log(2)
        return tops / mean.max(axis=0).astype(float), tops / median.max(axis=0).astype(float)

    def refined(self, peak: Doubles) -> Frequency:
        """The peak between the bins, by a parabola through the logs."""
        steps = np.diag(1 / self.shape)
        lines = (np.log(self.at(*(peak + np.outer([-1, 0, 1], each)).T)) for each in steps)
        down, across = peak + steps @ [vertex(each) for each in lines]
        return float(down), float(across)

    def are_same(self, one: Doubles, others: Doubles, bins: float) -> Mask:
        """Which of the `others` are the same wave as the `one` frequency, to so many bins."""
        gaps = np.abs((one + np.array([others, -others]) + 0.5) % 1 - 0.5) * self.shape
        return np.asarray((gaps.max(axis=2) < bins).any(axis=0))


class Peaks:
    """Those in the `spectrum` of a plane's weighted detail, highest first."""

    def __init__(self, spectrum: Periodogram, plane: Floats) -> None:
        self.spectrum, self.plane, shape = spectrum, plane, spectrum.shape
        half = spectrum.power[:, : shape[1] // 2 + 1]
        height = half / (np.abs(ndimage.uniform_filter(half, 15, mode=("wrap", "mirror"))) + 1e-30)
        y, x = np.nonzero(height >= min(_SHARP / 2, height.max()))
        order = np.argsort(-height[y, x])[:200]
        found = np.transpose([fft.fftfreq(shape[0])[y[order]], x[order] / shape[1]])
        found = found[np.hypot(*(found * shape).T) > _LOWEST]
        # In a wide lattice the next peaks lie so near that only the median passes them over.
        over_mean, over_median = spectrum.over_ridges(found)
        is_peak = np.maximum(over_mean, over_median) > _SHARP
        order = np.lexsort((-over_mean, -spectrum.at(*found.T) * is_peak))
        kept: list[int] = []
        for n in order[: max(is_peak.sum(), 1)]:
            if len(kept) < _MOST and not spectrum.are_same(found[n], found[kept], 2.5).any():
                kept.append(n)
        self.frequencies, self.is_sharp = found[kept], over_mean[kept] > _SHARP

    def ripples(self, insists: bool) -> list[Frequency]:
        """The sharp ones that are of no lattice. If it `insists`, any, and at least one."""
        chosen = self.frequencies[self.is_sharp & (insists | ~self._are_related)]
        chosen = self.frequencies[:1] if insists and not len(chosen) else chosen
        return [self.spectrum.refined(each) for each in chosen]

    @property
    def lattice(self) -> list[float]:
        """The angles of the rows of a grid in the image, or of its evenly spaced lines."""
        peaks = self.frequencies[self._are_related]
        angles = np.degrees(np.arctan2(-peaks[:, 1], peaks[:, 0])) % 180
        are_parallel = (np.abs((angles - angles[:1] + 90) % 180 - 90) < 5).all()
        return [] if are_parallel and (np.abs(peaks) > _PAST_OPTICS).any() else list(angles)

    @cached_property
    def _are_related(self) -> Mask:
        """Whether each is in a sum of two with a third, as the peaks of a lattice are."""
        peaks, related = self.frequencies, np.zeros(len(self.frequencies), bool)
        if len(peaks) < 2:
            return related
        # The weights follow the scene, and so give a ripple side peaks that the plane has not.
        plain = Periodogram(self.plane - ndimage.uniform_filter(self.plane, 9))
        is_real = plain.over_ridges(peaks)[1] > _SHARP / 2
        for a, b in itertools.combinations_with_replacement(np.flatnonzero(is_real), 2):
            for third in (peaks[a] + peaks[b], peaks[a] - peaks[b]):
                for c in np.flatnonzero(plain.are_same(third, peaks, 1.5) & is_real):
                    related[[a, b, c]] |= c != a  # a period of three aliases onto itself
        return related


def vertex(values: Doubles) -> float:
    """Where a parabola through three values has its top, from the middle one."""
    before, middle, after = values
    return float(np.clip((after - before) / max(4 * middle - 2 * (before + after), 1e-30), -1, 1))
