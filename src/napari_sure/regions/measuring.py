"""The table of regions, from sums over the blocks that hold a label."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..cancel import raise_if_cancelled
from ..engine.complex import ComplexJob, part_of
from ..engine.run import Run
from ..engine.sampling import Sampler
from ..image.arrays import Array, Sliceable, in_memory
from ..image.geometry import triple
from ..image.windows import Window, relative, size_of, windows_of
from ..kernels.lanes import Floats
from ..kernels.regions import shared_noise
from ..noise.magnitude import magnitudes
from ..noise.models import ChannelNoise, RicianNoise
from ..threads import in_parallel
from .labels import LabelImage, boxes_of
from .noise_map import noise_in, slice_by_slice, stacks_in

_SUMS = ("area", "intensity_mean", "intensity_error", "denoised_mean")
_LEAST_SLOPE = 0.4  # of a magnitude's mean by its signal, which vanishes at the floor


def disagree(table: pd.DataFrame) -> pd.Series:
    """For each row, whether its two means differ by over three errors."""
    return (table["intensity_mean"] - table["denoised_mean"]).abs() > 3 * table["intensity_error"]


@dataclass(frozen=True)
class Measuring:
    run: Run
    denoised: Callable[[Window], Array]
    labels: LabelImage

    def table(self) -> pd.DataFrame:
        blocks = list(windows_of(self.run.options.chunks or self.run.streamed().chunks))
        parts = [each for found in in_parallel(self._block, blocks) for each in found]
        keys = [*(self.run.layout.columns[dim] for dim in self.labels.apart), "label"]
        if not parts:
            return pd.DataFrame(dict.fromkeys([*keys, *_SUMS], np.zeros(0, int)))
        columns = map(np.concatenate, zip(*parts, strict=True))
        sums = pd.DataFrame(dict(zip([*keys, *_SUMS], columns, strict=True))).groupby(keys).sum()
        sums["intensity_error"] = np.sqrt(sums["intensity_error"].clip(0))
        table = sums.div(sums["area"].where(sums["area"] > 0), axis=0)
        return table.assign(area=sums["area"].astype(int)).reset_index()

    @cached_property
    def _raw(self) -> Sliceable:
        """Of a complex image, the part along its smooth phase, which has no floor."""
        job = self.run.job
        if not isinstance(job, ComplexJob):
            return self.run.data
        return part_of(Sampler(self.run.data, job.layout, job.mask), job.phase, is_real=True)

    def _block(self, block: Window) -> list[list[Array]]:
        raise_if_cancelled()
        return list(
            map(self._sums, boxes_of(self.labels[block] != 0, block, self.run.layout.stack[1:]))
        )

    def _sums(self, box: Window) -> list[Array]:
        """The columns of its rows: their indices, their label and their sums."""
        job = slice_by_slice(self.run.job)
        layout, is_deep = job.layout, job.layout.axes.find("Z") not in (-1, *self.labels.apart)
        tables = [_correlation(noise, is_deep) for noise, _ in stacks_in(job, box)]
        reach = triple(np.max([each.shape for each in tables], axis=0) - 1)
        around = layout.window(layout.region(box).grown(reach), box)
        labels, core = self.labels[around], relative(box, around)
        codes, names = pd.factorize(labels.ravel())
        codes = np.broadcast_to(codes.astype(np.int32).reshape(labels.shape), size_of(around))

        raw, denoised = in_memory(self._raw, around), self.denoised(box)
        is_sound = np.isfinite(raw) & (self.run.flaws().part(around, [around]) == 0)
        if job.mask is not None:
            is_sound &= job.mask.at(around, raw)
        sound, sigma = np.where(is_sound, codes, np.int32(-1)), noise_in(job, denoised, box)
        raw, denoised = (
            raw[core].astype(float),
            np.abs(denoised) if np.iscomplexobj(denoised) else denoised,
        )
        variance = sigma.astype(float) ** 2
        for (noise, position), table in zip(stacks_in(job, box), tables, strict=True):
            values, own, signal = (layout.view(a, box, position) for a in (raw, variance, denoised))
            if isinstance(noise.function, RicianNoise):
                _without_floor(values, own, signal, noise.function.coils)
            own *= 1 + noise.uncertainty
            if table.size > 1:
                shared = shared_noise(layout.view(sound, around, position), table)
                own *= shared[layout.region(box).within(layout.region(around))]

        # One number for each label at each index of the axes that are kept apart
        lengths, row = [size_of(box)[dim] for dim in self.labels.apart], np.zeros((), np.intp)
        grid = np.indices(size_of(box), sparse=True)
        for dim, length in zip(self.labels.apart, lengths, strict=True):
            row = row * length + grid[dim]
        row, is_sound, count = (
            (row * len(names) + codes[core]).ravel(),
            is_sound[core],
            math.prod(lengths) * len(names),
        )
        present = np.flatnonzero(
            (np.bincount(row, minlength=count) > 0) & np.resize(names != 0, count)
        )
        *places, code = np.unravel_index(present, (*lengths, len(names)))
        summed = (np.where(is_sound, each, 0).ravel() for each in (1, raw, variance, denoised))
        return [
            *(each + box[dim].start for dim, each in zip(self.labels.apart, places, strict=True)),
            names[code],
            *(np.bincount(row, each, count)[present] for each in summed),
        ]


def _correlation(noise: ChannelNoise, is_deep: bool) -> Floats:
    """By lag along (depth, y, x). Slices share their noise only if a region spans them."""
    own = noise.correlation_over("Z" * is_deep)
    return np.multiply.outer(own.depth, own.plane).astype(np.float32)


def _without_floor(values: Array, variance: Array, signal: Array, coils: float) -> None:
    """Take from magnitudes, in place, what noise adds to the `signal`, and adjust the variance."""
    signals, means, variances = magnitudes(coils)
    sigma = np.sqrt(variance)
    ratio = signal / np.maximum(sigma, 1e-30)
    values -= sigma * np.interp(ratio, signals, means - signals)
    slopes = np.maximum(np.gradient(means, signals), _LEAST_SLOPE)
    variance *= np.interp(ratio, signals, variances / slopes**2)
