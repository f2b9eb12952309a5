"""Putting back what the raw data plainly show and a filter has shrunk.

This is the multiresolution support of Starck, Murtagh and Bijaoui (1995), with the refitting of
Deledalle et al. (2017). Every array here has the axes (frame, z, y, x), and unit noise.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pydantic

from ..frozen import Frozen
from ..image.arrays import Array
from ..image.geometry import Field, Region, Voxel, added, times, widest
from ..image.windows import Window
from ..kernels.dct import dct_matrix
from ..kernels.lanes import Floats, Triple
from ..noise.correlation import Correlation
from ..risk.probe import Filtered
from .graph import Blend, run_blend
from .motion import as_frames
from .scales import Scale
from .stage import NO_HALO, Positive, Setting, within

_Width = Annotated[float, within(0.5, 16)]


class Restoration(Frozen):
    """What follows a blend: it tests the input, and adds back what the estimate lacks of it.

    Only the input can prove a signal, since one that has lost a third leaves too little in the
    residual to pass a test. The residual only says whether putting it back is worth its noise.
    Recipes store this, so what its fields mean may never change.
    """

    widths: Annotated[tuple[_Width, ...], pydantic.Field(min_length=1, max_length=8)]  # pixels
    thickness: _Width  # of every scale in depth, in pixels: broad things are often thin
    lasting: _Width  # the width of a transient, in frames
    cosines: Annotated[int, within(1, 64)]  # of a series: the slowest, which count as images
    least: Positive  # the standard errors by which the input must show something
    excess: Positive  # how many times the noise's energy the residual must hold there
    loss: Positive  # the standard errors of energy that the estimate of a changing place may lack
    floor: Annotated[float, within(0, 1)]  # the share that is put back where nothing is proven

    def halos(self, voxel: Voxel) -> tuple[Triple, Triple]:
        """How far it looks in the estimate, and in the input."""
        if voxel.has_series:  # which comes in tiles, and is seen whole
            return NO_HALO, NO_HALO
        scales = self._scales(Setting(voxel))
        return (
            times(widest(*(each.radii for each in scales)), 2),
            widest(*(added(each.radii, each.surround.radii) for each in scales)),
        )

    def run(
        self,
        blend: Blend,
        raw: Blend,
        stacks: Sequence[Field],
        region: Region,
        setting: Setting,
        wanted: Sequence[int],
    ) -> list[Filtered]:
        """`region` of each `wanted` stack, filtered by `blend` and restored.

        If the blend has `raw` members apart, that is the last of three outputs for each stack. The
        first is the blend without them, and the second the blend with them.
        """
        voxel, whole = setting.voxel, stacks[0].region
        near, far = (whole if voxel.has_series else region.grown(h) for h in self.halos(voxel))
        needed = range(len(stacks)) if voxel.is_frame else wanted

        def filtered(members: Blend) -> Floats:
            return np.array([f.image for f in run_blend(members, stacks, near, setting, needed)])

        estimate = own = filtered(blend)
        if raw:
            estimate = own * np.float32(1 - sum(dict(raw).values())) + filtered(raw)
        noisy = np.array([stacks[n].crop(far) for n in needed])
        residual = noisy[:, *near.within(far)] - estimate
        if voxel.has_series:
            frames = (as_frames(list(map(Field.whole, each)), voxel) for each in (noisy, residual))
            lacking = self.in_series(next(frames), next(frames), setting).reshape(estimate.shape)
        else:
            lacking = self.in_images(noisy, residual, setting, near.within(far))
        outputs = (own, estimate, estimate + lacking) if raw else (estimate + lacking,)
        core = region.within(near)
        return [Filtered(each[needed.index(n)][core]) for n in wanted for each in outputs]

    def in_images(
        self, noisy: Floats, residual: Floats, setting: Setting, part: Window = ()
    ) -> Floats:
        """What the estimate of each image lacks. Its `residual` covers that `part` of it."""
        lacking = np.zeros_like(residual)
        for scale in self._scales(setting):
            lack = scale.blurred(residual)
            energy = self._lacked(scale.contrast(noisy)[:, *part], lack / scale.noise(lack.shape))
            self._put_back(lacking, lack, _ramp(scale.blurred(energy) - 1), scale)
        return lacking

    def in_series(self, noisy: Floats, residual: Floats, setting: Setting) -> Floats:
        """What the estimate of a series lacks.

        A frame proves only what differs from the others, or every still edge would get its noise
        back. So what stands still or drifts is judged in the slowest cosines, each as an image.
        """
        shared = setting.correlation.depth if setting.voxel.depth_is_series else np.ones(1)
        along = Correlation(np.ones((1, 1)), shared)
        slow = dct_matrix(len(noisy))[: min(self.cosines, 1 + len(noisy) // 4)]
        loudness = np.sqrt(along.filtered(slow, [1], [1]), dtype=np.float32)[:, 0]
        images, removed = (_mixed(slow / loudness, each) for each in (noisy, residual))
        still = _mixed((slow * loudness).T, self.in_images(images, removed, setting))
        noisy, residual = (each - each.mean(axis=0) for each in (noisy, residual - still))
        lacking = np.zeros_like(residual)
        for scale in self._scales(setting) if len(noisy) > 1 else ():
            lack, noise = scale.blurred(residual), scale.noise(residual.shape)
            shown, lacked = scale.blurred(noisy) / noise, lack / noise
            brief = _ramp(scale.blurred(self._transients(shown, lacked, along)) - 1)
            changing = self._changing(shown, shown - lacked, slow, along, scale)
            self._put_back(lacking, lack, np.maximum(brief, changing), scale)
        return np.asarray(still + lacking)

    def _scales(self, setting: Setting) -> list[Scale]:
        """From the broadest to the finest."""
        widths = sorted(self.widths, reverse=True)
        return [Scale.of(width, self.thickness, setting) for width in widths]

    def _lacked(self, shown: Array, lacked: Array) -> Floats:
        """The residual's energy where the input shows something, as a multiple of `excess`."""
        return _ramp(np.abs(shown) - np.float32(self.least)) * lacked**2 / np.float32(self.excess)

    def _transients(self, shown: Array, lacked: Array, along: Correlation) -> Floats:
        """The same for what lasts one frame or a few."""
        time, count = Scale((self.lasting, 0, 0), along), len(shown)
        noise, as_depth = time.noise((1, count, 1, 1)), (1, count, -1, shown.shape[-1])
        tests = [time.blurred(each.reshape(as_depth)) / noise for each in (shown, lacked)]
        longer = time.blurred(self._lacked(*tests)).reshape(shown.shape)
        # Noise has a chance in every frame, so more is asked than of an image.
        return np.maximum(self._lacked(shown, lacked) / 2, longer / 1.5)

    def _changing(
        self, shown: Array, kept: Array, slow: Floats, along: Correlation, scale: Scale
    ) -> Floats:
        """The places that plainly change, in any course, and by more than their estimate does.

        They get their whole course back. Single frames would not do: a particle's steps, or an
        activation, are too small to pass a test in any one of them.
        """
        free = len(shown) - len(slow)
        shown, kept = (_energy(a - _mixed(slow.T, _mixed(slow, a))) / free for a in (shown, kept))
        error = math.sqrt(2 * (2 * np.sum(along.depth**2) - 1) / free)  # of the noise's energy
        # Its cube root is nearly normal (Wilson and Hilferty, 1931).
        proven = _ramp(3 * (np.cbrt(shown) - 1) / error + error / 3 - self.least)
        lost, weight = scale.blurred(proven * (shown - 1 - kept)), scale.blurred(proven)
        return _ramp(lost / (self.loss * error * weight + 0.01) - 1)

    def _put_back(self, lacking: Floats, lack: Floats, gate: Floats, scale: Scale) -> None:
        """Where the `gate` is open, this scale takes the place of the broader ones."""
        # What a filter leaves of the noise is smooth, and alone would pass for findings.
        gate = np.maximum(gate, np.float32(self.floor))
        # Taking off the blur's own blur gives a spot most of its height back.
        lacking += gate * (2 * lack - scale.blurred(lack) - lacking)


def _mixed(matrix: Array, frames: Floats) -> Floats:
    return np.asarray(np.tensordot(matrix, frames, 1), np.float32)


def _energy(frames: Floats) -> Floats:
    return np.asarray(np.einsum("t...,t...", frames, frames)[None])


def _ramp(values: Array) -> Floats:
    """A gate opens gently, for the probe's sake."""
    return np.clip(values, 0, 1, dtype=np.float32)
