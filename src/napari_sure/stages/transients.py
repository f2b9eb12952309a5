"""Keeping transients, such as a spark that lasts one frame. Low rank alone would lose them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..image.arrays import Doubles, Indices
from ..image.geometry import Field, Region, Voxel
from ..kernels.lanes import Floats, Triple
from ..noise.correlation import Correlation
from ..risk.probe import Filtered
from .stage import Positive, Setting, Stage

_WIDTHS = (1.3, 2.6)  # pixels
_FLANKS = 2.5
_USUAL = 0.35  # sigmas: the most that noise alone gives as the usual height of a spike


def without_transients(frames: Floats, least: float, correlation: Correlation) -> Floats:
    """The frames with each transient replaced by the mean of the frames beside it.

    Left in, each would make a pattern of its own, which keeps only part of it and leaks the rest.
    """
    if len(frames) < 8:
        return frames
    blur, taps = _blurred(frames.reshape(-1, *frames.shape[-2:]), _WIDTHS[-1])
    before, now, after = (blur.reshape(frames.shape)[n : len(frames) - 2 + n] for n in range(3))
    height = np.abs(now - np.clip(now, np.minimum(before, after), np.maximum(before, after)))
    height /= np.float32(math.sqrt(correlation.filtered([1], taps, taps).item()))
    # Where all frames differ, none is a transient. Roots keep a lone spike from hiding itself.
    height /= 1 + 10 * np.maximum(np.sqrt(height).mean(axis=0) ** 2 - _USUAL, 0)
    active, gate = _gate(height.reshape(-1, *frames.shape[-2:]), least)
    if not len(active):
        return frames
    steady, (t, z) = frames.copy(), np.divmod(active, frames.shape[1])
    steady[t + 1, z] += gate * ((frames[t, z] + frames[t + 2, z]) / 2 - frames[t + 1, z])
    return steady


def with_transients(
    frames: Floats, estimate: Floats, least: float, correlation: Correlation
) -> Floats:
    """`estimate`, with its residual added back wherever that stands `least` sigmas high."""
    removed = (frames - estimate).reshape(-1, *frames.shape[-2:])
    active, gate = _gate(_height([removed], correlation), least)
    if len(active):
        estimate.reshape(removed.shape)[active] += gate * _blurred(removed[active], 0.5)[0]
    return estimate


@dataclass(frozen=True)
class TransientRestoration(Stage):
    """Restores the transients that a filter along time has spread over neighbouring frames.

    Its inputs are the noisy series, that filter's estimate, and a low-rank estimate, which keeps
    transients. The output is the first estimate, but the low-rank one wherever both it and the
    noisy series stand out from the first in the same direction.
    """

    kind = "witnessed"

    least: Positive  # in sigmas

    def halo(self, voxel: Voxel) -> Triple:
        side = round(3 * max(_WIDTHS)) + round(3 * _FLANKS) + 2
        return 0, side, side

    def cost(self, voxel: Voxel) -> float:
        return 100

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        box = region.grown(self.halo(setting.voxel))
        noisy, estimate, low_rank = (each.crop(box) for each in inputs)
        lost, out = low_rank - estimate, estimate.copy()
        active, gate = _gate(_height([noisy - estimate, lost], setting.correlation), self.least)
        out[active] += gate * lost[active]
        return Filtered(out[region.within(box)])


def _height(differences: Sequence[Floats], correlation: Correlation) -> Floats:
    """How far all the `differences` stand out one way, in sigmas of noise that is blurred alike."""
    height = np.zeros_like(differences[0])
    for width in _WIDTHS:
        blurs, taps = zip(*(_blurred(each, width) for each in differences), strict=True)
        agreed = np.maximum(reduce(np.minimum, blurs), -reduce(np.maximum, blurs))
        sigma = math.sqrt(correlation.filtered([1], taps[0], taps[0]).item())
        np.maximum(height, agreed / np.float32(sigma), out=height)
    return height


def _gate(height: Floats, least: float) -> tuple[Indices, Floats]:
    """The planes that hold a transient, and where in them, from 0 to 1."""
    # It opens gently, for the probe's sake, and not at a border, whose mirror doubles the noise.
    gate = np.zeros_like(height)
    gate[:, 2:-2, 2:-2] = np.clip(height[:, 2:-2, 2:-2] - np.float32(least - 0.5), 0, 1)
    active = np.flatnonzero(gate.any(axis=(1, 2)))
    if not len(active):
        return active, gate[active]
    return active, np.minimum(12 * _blurred(gate[active], _FLANKS)[0], 1)


def _blurred(planes: Floats, width: float) -> tuple[Floats, Doubles]:
    radius = round(3 * width)
    taps = np.exp(-(np.arange(-radius, radius + 1) ** 2) / (2 * width**2))
    field, taps = Field.whole(planes), taps / taps.sum()
    return field.correlated(field.region, [np.ones(1), taps, taps]), taps
