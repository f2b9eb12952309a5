"""A decimated wavelet transform whose grid is anchored to the image's origin."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
import pywt

from ..image.arrays import Doubles
from ..image.geometry import Field, Region, Voxel, triple
from ..kernels.lanes import Floats, Triple
from ..noise.correlation import Correlation
from ..risk.probe import Filtered
from .stage import Setting, Stage, within

WaveletName = Literal["db8", "sym8", "db4", "sym4", "db2", "haar"]
Bands = dict[str, Floats]
Thresholds = tuple[dict[str, float], ...]  # per level, by PyWavelets' name of the band


@dataclass(frozen=True)
class Pyramid:
    wavelet: str
    voxel: Voxel

    def _splits(self, axis: int, levels: int) -> int:
        """How often an axis is halved. One with coarse voxels waits until the others match it."""
        return sum(self.voxel.sides[axis] <= 1.5 * 2**level for level in range(levels))

    def _axes(self, level: int) -> list[int]:
        return [a for a in range(3) if self._splits(a, level + 1) > self._splits(a, level)]

    def _wavelet(self, axis: int) -> pywt.Wavelet:
        return pywt.Wavelet(self.wavelet if axis else "db2")

    def stride(self, levels: int) -> Triple:
        return triple(2 ** self._splits(axis, levels) for axis in range(3))

    def voxel_at(self, level: int) -> Voxel:
        z, y, x = (
            side * s / 2**level
            for side, s in zip(self.voxel.sides, self.stride(level), strict=True)
        )
        return Voxel((max(z, 1.0), max(y, 1.0), max(x, 1.0)))

    def halo(self, levels: int) -> Triple:
        """The transform's support there and back, and the way to the grid."""
        return triple(self._wavelet(a).dec_len * (s - 1) for a, s in enumerate(self.stride(levels)))

    def window(self, region: Region, halo: Triple, levels: int) -> Region:
        """`region` with its halo, cut back to start on the transform's grid."""
        box = region.grown(halo)
        start = triple(
            -(-start // s) * s for start, s in zip(box.start, self.stride(levels), strict=True)
        )
        return Region(start, box.stop, box.extent)

    def split(self, values: Floats, level: int) -> tuple[Floats, Bands]:
        axes = self._axes(level)
        bands = pywt.dwtn(values, [self._wavelet(axis) for axis in axes], "symmetric", axes)
        return bands.pop("a" * len(axes)), bands

    def merge(self, coarse: Floats, bands: Bands, level: int, shape: Sequence[int]) -> Floats:
        axes = self._axes(level)
        bands = {**bands, "a" * len(axes): coarse}
        values = pywt.idwtn(bands, [self._wavelet(axis) for axis in axes], "symmetric", axes)
        return np.asarray(values[tuple(slice(n) for n in shape)])

    @lru_cache(maxsize=256)  # noqa: B019  (what it keeps alive is a few numbers)
    def noise(self, correlation: Correlation, level: int, band: str | None = None) -> float:
        """The standard deviation in a detail band, or in the approximation, of that level."""
        axes, filters = self._axes(level), []
        for axis in range(3):
            wavelet, taps = self._wavelet(axis), np.ones(1)
            splits = self._splits(axis, level + 1)
            for n in range(splits):
                detail = band and axis in axes and n == splits - 1 and band[axes.index(axis)] == "d"
                taps = np.convolve(
                    taps, _dilated(wavelet.dec_hi if detail else wavelet.dec_lo, 2**n)
                )
            filters.append(taps)
        return float(np.sqrt(correlation.filtered(*filters).item()))

    def thresholds(
        self, sample: Sequence[Field], correlation: Correlation, levels: int
    ) -> Thresholds:
        """BayesShrink: per band, the noise's variance over the scene's standard deviation."""
        crops, found = [crop.values for crop in sample], []
        for level in range(levels):
            splits = [self.split(crop, level) for crop in crops]
            crops = [coarse for coarse, _ in splits]
            thresholds = {}
            for band in splits[0][1]:
                variance = self.noise(correlation, level, band) ** 2
                power = np.mean(
                    [np.mean(np.square(bands[band], dtype=float)) for _, bands in splits]
                )
                thresholds[band] = variance / float(np.sqrt(max(power - variance, variance / 100)))
            found.append(thresholds)
        return tuple(found)


def _dilated(taps: Sequence[float], step: int) -> Doubles:
    spread = np.zeros((len(taps) - 1) * step + 1)
    spread[::step] = taps
    return spread


def shrunk(bands: Bands, thresholds: dict[str, float], strength: float) -> Bands:
    limits = {name: np.float32(strength * thresholds[name]) for name in bands}
    return {name: band - np.clip(band, -limits[name], limits[name]) for name, band in bands.items()}


@dataclass(frozen=True)
class WaveletShrinkage(Stage):
    kind = "wavelet"

    wavelet: WaveletName
    levels: Annotated[int, within(1, 6)]
    strength: float  # a factor on the thresholds
    thresholds: Thresholds = field(hash=False)

    def halo(self, voxel: Voxel) -> Triple:
        return Pyramid(self.wavelet, voxel).halo(self.levels)

    def cost(self, voxel: Voxel) -> float:
        return 300 + 6 * 8**self.levels * voxel.is_volume  # a volume's halo soon outgrows its block

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        pyramid = Pyramid(self.wavelet, setting.voxel)

        def denoised(values: Floats, level: int) -> Floats:
            if level == self.levels:
                return values
            coarse, bands = pyramid.split(values, level)
            bands = shrunk(bands, self.thresholds[level], self.strength)
            return pyramid.merge(denoised(coarse, level + 1), bands, level, values.shape)

        window = pyramid.window(region, self.halo(setting.voxel), self.levels)
        return Filtered(denoised(inputs[0].take(window), 0)[region.within(window)])
