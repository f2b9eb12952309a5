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
from ..risk.probe import Filtered
from .graph import cost_of, halos_of, run_blend
from .listing import StoredBlend
from .stage import NOISY, Setting, Stage, within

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
    """What a blend makes of the image when it is shrunk by `factor`. For dim, smooth scenes."""

    kind = "coarse"

    factor: Annotated[int, within(2, 8)]
    stages: StoredBlend  # whose noisy input is the shrunken image

    def _factors(self, voxel: Voxel) -> Triple:
        return triple(max(round(self.factor / side), 1) for side in voxel.sides)

    def _voxel(self, voxel: Voxel) -> Voxel:
        sides = np.multiply(voxel.sides, self._factors(voxel))
        return replace(voxel, sides=tuple((sides / sides.min()).tolist()))

    def _halos(self, voxel: Voxel) -> tuple[Triple, Triple]:
        """The halos of the Lanczos window and of the filter, in coarse pixels."""
        small = self._voxel(voxel)
        lobes = triple(_LOBES * (f > 1) for f in self._factors(voxel))
        return lobes, halos_of(dict(self.stages), small)[NOISY]

    def halo(self, voxel: Voxel) -> Triple:
        (lobes, inner), factors = self._halos(voxel), self._factors(voxel)
        return added(_scaled(added(lobes, lobes, inner), factors), triple(f - 1 for f in factors))

    def cost(self, voxel: Voxel) -> float:
        inner = cost_of(dict(self.stages), self._voxel(voxel))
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
        (out,) = run_blend(self.stages, [Field(shrunk / sigma, needed)], wanted, coarse, [0])
        image = _enlarged(Field(out.image * sigma, wanted).take(small.padded(lobes)), factors)
        whole = Region(_scaled(small.start, factors), _scaled(small.stop, factors), region.extent)
        return Filtered(image[region.within(whole)])
