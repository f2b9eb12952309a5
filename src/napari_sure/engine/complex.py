"""Complex images: their smooth phase is taken off, both parts are filtered, and it is put back.

That leaves nearly all of the signal in the real part, where it looks alike from slice to slice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Annotated

import numpy as np
from scipy import ndimage

from ..frozen import Frozen
from ..image.aligned import ValidMask
from ..image.arrays import Array, Doubles, Lazy, in_memory
from ..image.layout import Layout
from ..image.windows import Window, relative, size_of
from ..noise.channel import Channel
from ..stages.stage import within
from .channel_filter import ChannelFilter
from .job import Job
from .sampling import Sampler
from .tiling import HaloTiling, OverlapTiling

_WIDTHS = (1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0)  # pixels
_TRUNCATE = 3.0


class Phase(Frozen):
    """What a recipe holds for a complex image. Its other filters are those of the real part."""

    width: Annotated[float, within(0.5, 16)]  # of the Gaussian that smooths the phase, in pixels
    imaginary: tuple[ChannelFilter, ...] = ()

    @property
    def noise(self) -> float:
        """The share of the noise's variance that is left in it, as a mean over both parts."""
        return 1 / (8 * math.pi * self.width**2)

    def around(self, window: Window, layout: Layout) -> Window:
        """All that the phase in `window` depends on."""
        halo = math.ceil(_TRUNCATE * self.width)
        return layout.window(layout.region(window).grown((0, halo, halo)), window)

    def turns(self, pixels: Array, window: Window, layout: Layout, mask: ValidMask | None) -> Array:
        """The smooth phase of each pixel, as a number of size one."""
        valid = True if mask is None else mask.at(window, pixels)
        return _smooth_phase(np.where(valid, pixels, 0), self.width, layout.stack[1:])


def _smooth_phase(pixels: Array, width: float, axes: Sequence[int], hole: int = 0) -> Array:
    """The pixels within `hole` of each are left out, so that it does not follow their noise."""
    values = np.nan_to_num(pixels.astype(np.complex128), posinf=0, neginf=0)

    def total(radius: int) -> Array:
        weights, out = np.exp(-((np.arange(-radius, radius + 1) / width) ** 2) / 2), values
        for axis in axes:
            out = ndimage.correlate1d(out, weights, axis, mode="constant")
        return out

    around = total(math.ceil(_TRUNCATE * width)) - total(hole)
    return np.exp(1j * np.angle(around))


def phase_of(sampler: Sampler) -> Phase:
    """The width at which the neighbours' phase foretells a pixel best.

    The nearest neighbours do not count here, since they may share its noise.
    """
    sites = sampler.sites((1, 128, 128), 2**17)
    crops = np.nan_to_num(sampler.read(sites, 0), posinf=0, neginf=0)

    def foretold(width: float) -> float:
        return float(np.sum((crops * _smooth_phase(crops, width, (2, 3), hole=1).conj()).real))

    return Phase(width=max(_WIDTHS, key=foretold))


def as_imaginary(channel: Channel) -> Channel:
    """Its fine band holds the phase's noise too, so the real part alone tells the level."""
    return channel.but(centre=0.0, noise=channel.noise.but(uncertainty=0.0))


def part_of(sampler: Sampler, phase: Phase, is_real: bool) -> Lazy:
    """The real or the imaginary part of a sampler's array, with its smooth phase taken off."""

    def read(window: Window) -> Array:
        pixels = in_memory(sampler.data, outer := phase.around(window, sampler.layout))
        parts = _parts(pixels, phase.turns(pixels, outer, sampler.layout, sampler.mask))
        return parts[not is_real][relative(window, outer)]

    return Lazy(sampler.layout.shape, np.finfo(sampler.data.dtype).dtype, read)


def _parts(pixels: Array, turns: Array) -> tuple[Array, Array]:
    turned = (np.where(np.isfinite(pixels), pixels, np.nan) * turns.conj()).astype(pixels.dtype)
    return turned.real, turned.imag


@dataclass(frozen=True, kw_only=True)
class ComplexJob(Job):
    """Its sums are those of both parts together, so the table is of their mean."""

    phase: Phase

    @cached_property
    def _jobs(self) -> tuple[Job, Job]:
        real = Job(**{each.name: getattr(self, each.name) for each in fields(Job)})
        channels = tuple(map(as_imaginary, self.channels))
        return real, replace(real, channels=channels, filters=self.phase.imaginary)

    @cached_property
    def tiling(self) -> HaloTiling | OverlapTiling:
        return replace(self._jobs[0], filters=(*self.filters, *self.phase.imaginary)).tiling

    def with_halo(self, core: Window) -> Window:
        return self.phase.around(super().with_halo(core), self.layout)

    def run(self, pixels: Array, core: Window, out: Array) -> Doubles:
        window = self.with_halo(core)
        turns = self.phase.turns(pixels, window, self.layout, self.mask)
        parts, here = _parts(pixels, turns), relative(core, window)
        real, imaginary = results = np.empty((2, *size_of(core)), parts[0].dtype)
        first, second = (
            job.run(part[relative(job.with_halo(core), window)], core, result)
            for job, part, result in zip(self._jobs, parts, results, strict=True)
        )
        if self.writes != "image":
            out[...] = (
                (real + imaginary) / 2 if self.writes == "errors" else np.maximum(real, imaginary)
            )
        else:  # a pixel that no filter touched comes back exactly
            is_kept = np.isnan(real) | ((real == parts[0][here]) & (imaginary == parts[1][here]))
            out[...] = np.where(is_kept, pixels[here], (real + 1j * imaginary) * turns[here])
        return first + second
