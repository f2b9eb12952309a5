"""Putting back what the raw data plainly show and a filter has shrunk.

This is the multiresolution support of Starck, Murtagh and Bijaoui (1995), with the refitting of
Deledalle et al. (2017). Every array here has the axes (frame, z, y, x), and unit noise.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import pydantic

from ..frozen import Frozen
from ..image.arrays import Array
from ..image.geometry import Field, Region, Voxel, added, times, widest
from ..image.windows import Window
from ..kernels.flashes import flash_energy
from ..kernels.flow import as_motion
from ..kernels.gates import opened, proven_energy, put_back
from ..kernels.lanes import Floats, Triple
from ..noise.correlation import Correlation
from ..noise.transforms import Scalable
from ..risk.probe import Filtered
from .courses import Series, energy_of
from .graph import Blend, run_blend
from .motion import as_frames
from .scales import Scale
from .stage import NO_HALO, Positive, Setting, within

_SPOT = 3 / 2.355  # the width of a spot that measures three pixels at half its height
_EVIDENCE = 2.2  # times the least that proves a spot: by then its gate is open
_SLIGHT = 1 / 4  # of the loss that is allowed: enough for what adds no grain
_SPREAD = 1.5  # a gate is blurred, since an edge would show, and so much wider open for it
_COVER = 2  # times as strong as a course, noise hides it from a test
_Widths = Annotated[
    tuple[Annotated[float, within(0.3, 16)], ...], pydantic.Field(min_length=1, max_length=8)
]
_Share = Annotated[float, within(0, 1)]
_Width = Annotated[float, within(0.5, 16)]


class Restoration(Frozen):
    """What follows a blend: it tests the input, and adds back what the estimate lacks of it.

    Only the input can prove a signal, since one that has lost a third leaves too little in the
    residual to pass a test. The residual only says whether putting it back is worth its noise.
    Recipes store this, so what its fields mean may never change.
    """

    widths: _Widths  # of the scales in an image, in pixels, from the broadest to the finest
    moving: _Widths  # the same for what changes along a series
    thickness: _Width  # the most that a scale has in depth, in pixels: broad things are often thin
    lasting: _Width  # the width of a transient, in frames
    cosines: Annotated[int, within(1, 64)]  # of a series: the slowest, which count as images
    least: Positive  # the standard errors by which the input must show something
    excess: Positive  # how many times the noise's energy the residual must hold there
    loss: Positive  # the standard errors of energy that a changing place may lose or gain
    tolerance: _Share  # or the share of its energy, if that is more
    floor: _Share  # of each scale, which is put back where nothing is proven
    grain: _Share  # the most raw noise that is put back on a voxel whose estimate changes

    def halos(self, voxel: Voxel) -> tuple[Triple, Triple]:
        """How far it looks in the estimate, and in the input."""
        if voxel.has_series:  # which comes in tiles, and is seen whole
            return NO_HALO, NO_HALO
        scales = self._scales(self.widths, Setting(voxel))
        return (
            times(widest(*(each.radii for each in scales)), 2),
            widest(*(added(each.radii, each.surround.radii) for each in scales)),
        )

    def faintest(self, setting: Setting) -> float:
        """The height, in sigmas, of a spot in one slice alone that keeps 80% of it."""
        spot, voxel = Scale.of(_SPOT, 0, setting), setting.voxel
        error = math.sqrt(spot.variance) / math.prod(float(a @ a / a.max()) for a in spot.taps)
        finest = self._scales(self.moving if voxel.has_series else self.widths, setting)[-1]
        # A test that is thicker than the slice sees less of the spot, and gives less of it back.
        return _EVIDENCE * self.least * error / float(finest.taps[0].max()) ** 1.3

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
        lacking = self._shown(noisy, residual, setting, part)
        return residual - self._unharmed_places(residual, setting) * (residual - lacking)

    def in_series(self, noisy: Floats, residual: Floats, setting: Setting) -> Floats:
        """What the estimate of a series lacks.

        A frame proves only what differs from the others, or every still edge would get its noise
        back. So what stands still or drifts is judged in the slowest cosines, each as an image.
        """
        series = Series.of(len(noisy), self.cosines, setting)
        still = series.from_slow(self._shown(series.slow(noisy), series.slow(residual), setting))
        left = residual - still
        left -= (moved := self._moved(noisy, left, series, setting))
        # An estimate's course is smooth, and a test that scales by it would find effects in it.
        grain = _COVER**2 * series.fast_energy(noisy - residual) if self.grain else 0
        gate = np.sqrt(np.maximum(np.minimum(grain, self.grain**2) - energy_of(moved), 0))
        share = np.minimum(1 - gate, self._unharmed(energy_of(left), series.error))
        left *= np.minimum(share, self._unharmed_places(left, setting), dtype=np.float32)
        return np.subtract(residual, left, out=left)

    def _scales(self, widths: Sequence[float], setting: Setting) -> list[Scale]:
        return [Scale.of(width, min(width, self.thickness), setting) for width in widths]

    def _shown(
        self, noisy: Floats, residual: Floats, setting: Setting, part: Window = ()
    ) -> Floats:
        """The residual, at the scales and places at which each image stands out."""
        lacking = np.zeros(residual.shape, np.float32)
        for scale in self._scales(self.widths, setting):
            lack = scale.blurred(residual)
            shown = scale.contrast(noisy, scale.tested(noisy))[:, *part]
            lacked = lack / scale.noise(lack.shape)
            gate = scale.blurred(proven_energy(shown, lacked, self.least, 1 / self.excess)) - 1
            self._put_back(lacking, lack, gate, scale)
        return lacking

    def _moved(self, noisy: Floats, residual: Floats, series: Series, setting: Setting) -> Floats:
        """The residual, at the scales and places at which a series changes."""
        estimate, scales = noisy - residual, self._scales(self.moving, setting)
        noisy, residual = (each - each.mean(axis=0) for each in (noisy, residual))
        lacking, lags = np.zeros(residual.shape, np.float32), np.zeros_like(residual[:1])
        for scale in scales:
            lack, shown = scale.blurred(residual), scale.tested(noisy)
            lacked = lack / scale.noise(lack.shape)
            # Within a broad flash, a finer scale has only the flash's noise to add.
            own = shown if scale is scales[0] else scale.contrast(noisy, shown)
            energy = scale.blurred(self._transients(own, lacked, series.along))
            loss = self._loss(shown, np.subtract(shown, lacked, out=lacked), series, scale)
            lags = np.maximum(lags, _ramp(loss / _SLIGHT - 1))
            changing = lags if scale is scales[0] else _ramp(loss - 1)
            gate = scale.blurred(opened(energy, changing, _SPREAD))
            self._put_back(lacking, lack, gate, scale)
        if lags.any():  # putting shifts back moves what is there, and adds no grain
            residual -= lacking
            steps = as_motion(residual, estimate, Scale.of(self.moving[0], 0, setting).blurred)
            steps *= _ramp(_SPREAD * scales[0].blurred(lags))
            lacking += steps
        return lacking

    def _transients(self, shown: Floats, lacked: Floats, along: Correlation) -> Floats:
        """The residual's energy where the input shows something for one frame or a few.

        It is a multiple of `excess`. Noise has a chance in every frame, so more is asked of it.
        """
        time = Scale((0, self.lasting, 0), along)
        taps, errors = time.taps[1].astype(np.float32), time.noise((1, 1, len(shown), 1)).ravel()
        factors = 1 / (np.array([2, 1.5], np.float32) * self.excess)
        return flash_energy(shown, lacked, taps, errors, self.least, factors)

    def _loss(self, shown: Array, kept: Array, series: Series, scale: Scale) -> Array:
        """Where a place plainly changes: how far its estimate's energy is off, over what it may be.

        Such a place gets its whole course back. Single frames would not do: a particle's steps, or
        an activation, are too small to pass a test in any one of them.
        """
        shown, kept, error = series.fast_energy(shown), series.fast_energy(kept), series.error
        # Its cube root is nearly normal (Wilson and Hilferty, 1931).
        proven = _ramp(3 * (np.cbrt(shown) - 1) / error + error / 3 - self.least)
        # Noise decides which voxels pass, so they are weighed along with their neighbours.
        near = _ramp(10 * scale.blurred(proven))
        lost, change, weight = (scale.blurred(near * a) for a in (shown - 1 - kept, shown - 1, 1))
        return np.abs(lost) / (
            np.maximum(self.loss * error * weight, self.tolerance * change) + 0.04
        )

    def _unharmed_places(self, residual: Floats, setting: Setting) -> Floats:
        around = Scale.of(math.sqrt(2) * self.widths[0], 0, setting)
        error = replace(around, correlation=Correlation.white()).noise(residual.shape)
        error *= math.sqrt(2 * setting.correlation.area)
        return self._unharmed(around.blurred(residual**2), error)

    def _unharmed(self, energy: Floats, error: Scalable) -> Floats:
        """The share of a residual to leave out, less where its `energy` plainly passes the noise's.

        By the rule of James and Stein (1961), the result is then no worse than the input there.
        """
        noise = 1 + self.least * error
        return np.divide(noise, np.maximum(energy, noise, out=energy), out=energy)

    def _put_back(self, lacking: Floats, lack: Floats, gate: Floats, scale: Scale) -> None:
        """Where the `gate` is open, this scale takes the place of the broader ones.

        Taking off the blur's own blur gives a spot most of its height back. What a filter leaves
        of the noise is smooth, and alone would pass for findings: so no gate shuts past `floor`.
        """
        put_back(lacking, lack, scale.blurred(lack), gate, self.floor)


def _ramp(values: Array) -> Floats:
    """A gate opens gently, for the probe's sake."""
    return np.clip(values, 0, 1, dtype=np.float32)
