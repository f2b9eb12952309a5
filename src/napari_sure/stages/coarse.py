"""Denoising a shrunken copy, in which patches are large and the noise is low."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated

import numpy as np

from ..image.arrays import Doubles
from ..image.geometry import Field, Region, Voxel, added, triple
from ..kernels.lanes import Floats, Triple, padded_buffer
from ..kernels.separable import correlate
from .bilateral import polished
from .graph import halos_of, run_stages
from .linear import Mean
from .patches import Groups, Shrink
from .stage import NOISY, Filtered, Positive, Setting, Stage, within

_LOBES = 3


@cache
def _taps(factor: int) -> Doubles:
    """A Lanczos window over `2 * _LOBES + 1` coarse pixels. Each phase sums to one."""
    if factor == 1:
        return np.ones(1)
    places = (np.arange((2 * _LOBES + 1) * factor) + 0.5) / factor - _LOBES - 0.5
    phases = (np.sinc(places) * np.sinc(places / _LOBES) * (abs(places) < _LOBES)).reshape(
        -1, factor
    )
    return np.asarray((phases / phases.sum(axis=0)).ravel())


def _scaled(lengths: Sequence[int], factors: Triple) -> Triple:
    return triple(np.multiply(lengths, factors))


def _enlarged(values: Floats, factors: Triple) -> Floats:
    """The image enlarged by Lanczos interpolation, less the window's lobes at either end."""
    gaps = np.subtract(factors, 1)
    sparse = padded_buffer(*(np.multiply(values.shape, factors) + gaps))
    sparse[tuple(slice(f - 1, None, f) for f in factors)] = values
    return correlate(sparse, [_taps(f) for f in factors])


@dataclass(frozen=True)
class Coarse(Stage):
    """What patch groups make of the image when it is shrunk by `factor`. For dim, smooth scenes."""

    kind = "coarse"

    factor: Annotated[int, within(2, 8)]
    size: Annotated[int, within(2, 16)]  # of a patch; this and the rest are in the shrunken image
    radius: Annotated[int, within(1, 32)]
    variance: Positive
    width: Positive  # of the bilateral filter that ends it
    passes: Annotated[int, within(1, 2)]

    def _filter(self, voxel: Voxel) -> Stage:
        stride = 4 if self.passes == 1 else 5  # a mere pilot can be sparser
        groups = Groups(
            (NOISY, NOISY),
            self.size,
            group=16,
            variance=self.variance,
            radius=self.radius,
            stride=stride,
        )
        estimate: Stage = Mean((groups, Shrink((NOISY,), size=8, strength=2.7)), weights=(0.8, 0.2))
        if self.passes == 2:
            estimate = Groups(
                (NOISY, estimate),
                self.size - 1,
                group=32,
                variance=1.0,
                radius=self.radius,
                stride=4,
            )
        return polished(estimate, sigma=2, width=self.width)

    def _factors(self, voxel: Voxel) -> Triple:
        return triple(max(round(self.factor / side), 1) for side in voxel.sides)

    def _voxel(self, voxel: Voxel) -> Voxel:
        sides = np.multiply(voxel.sides, self._factors(voxel))
        return replace(voxel, sides=tuple((sides / sides.min()).tolist()))

    def _halos(self, voxel: Voxel) -> tuple[Triple, Triple]:
        """The halos of the Lanczos window and of the filter, in coarse pixels."""
        small = self._voxel(voxel)
        lobes = triple(_LOBES * (f > 1) for f in self._factors(voxel))
        return lobes, halos_of([self._filter(small)], small)[NOISY]

    def halo(self, voxel: Voxel) -> Triple:
        (lobes, inner), factors = self._halos(voxel), self._factors(voxel)
        return added(_scaled(added(lobes, lobes, inner), factors), triple(f - 1 for f in factors))

    def cost(self, voxel: Voxel) -> float:
        small = self._voxel(voxel)
        inner = sum(each.cost(small) for each in halos_of([self._filter(small)], small))
        return inner / math.prod(self._factors(voxel)) + 20 * self.factor

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        factors, (lobes, inner) = self._factors(setting.voxel), self._halos(setting.voxel)
        stop, extent = (triple(-(-np.array(n) // factors)) for n in (region.stop, region.extent))
        small = Region(triple(np.floor_divide(region.start, factors)), stop, extent)
        wanted = small.grown(lobes)
        needed = wanted.grown(inner)
        read, taps = needed.padded(lobes), [_taps(f) / f for f in factors]
        box = Region(_scaled(read.start, factors), _scaled(read.stop, factors), region.extent)
        shrunk = correlate(inputs[0].take(box), taps)[tuple(slice(None, None, f) for f in factors)]
        sigma = np.float32(math.sqrt(setting.correlation.filtered(*taps).item()))
        coarse = Setting(self._voxel(setting.voxel))
        (out,) = run_stages(
            [self._filter(coarse.voxel)], Field(shrunk / sigma, needed), wanted, coarse
        )
        image = _enlarged(Field(out.image * sigma, wanted).take(small.padded(lobes)), factors)
        whole = Region(_scaled(small.start, factors), _scaled(small.stop, factors), region.extent)
        return Filtered(image[region.within(whole)])
