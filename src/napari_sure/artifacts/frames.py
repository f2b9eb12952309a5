"""Consecutive frames of one channel, and taking an artifact off them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..image.arrays import Array, Mask
from ..kernels.lanes import Floats
from ..noise.bad_pixels import BadPixelRules, fill
from ..noise.constant_regions import constant_runs
from .kinds import Artifact, Origin

_LARGEST = 1e4  # times the frames' spread: what lies further out is cut off for the estimate
_DARKEST = 0.02  # of the usual intensity over black, under which no logarithm is taken


@dataclass(frozen=True)
class Frames:
    """Their values are (frame, y, x), in float32 and of about unit size, with bad pixels filled."""

    values: Floats
    valid: Mask
    origin: Origin
    centre: float
    unit: float
    error: float = 0.0  # the variance that the corrections so far may have left, in these units

    @classmethod
    def of(cls, pixels: Array, valid: Mask | None, rules: BadPixelRules, origin: Origin) -> Self:
        valid = np.isfinite(pixels) & (True if valid is None else valid)
        for blank in rules.blanks:
            valid &= pixels != np.float64(blank)
        some = pixels[..., ::3, ::3][valid[..., ::3, ::3]].astype(float)
        low, centre, high = (
            np.quantile(some, [0.01, 0.5, 0.99]).tolist() if some.size else (0, 0, 0)
        )
        unit = high - low or 1.0

        def scaled(values: Array) -> Floats:
            with np.errstate(invalid="ignore", over="ignore"):
                return np.clip((values - np.float64(centre)) / unit, -_LARGEST, _LARGEST).astype(
                    "f4"
                )

        values = np.where(valid, scaled(pixels), np.float32(np.nan))
        dark = np.nan if rules.dark is None else float(scaled(pixels.dtype.type(rules.dark)))
        if (constant := constant_runs(values, values.shape, dark)) is not None:
            valid &= ~constant
        fill(values, None if valid.all() else ~valid, is_volume=False, mosaic=False)
        return cls(values, valid, origin, centre, unit)

    def scaled(self, intensity: float) -> np.float32:
        return np.float32(np.clip((intensity - self.centre) / self.unit, -_LARGEST, _LARGEST))

    @property
    def mostly_valid(self) -> Mask:
        """The pixels that are valid in most frames."""
        return np.asarray(self.valid.mean(axis=0) > 0.5)

    def additive(self, black: float | None) -> Floats:
        """The values on the scale where a pattern adds: as logarithms, if it multiplies."""
        if black is None:
            return self.values
        zero = self.scaled(black)
        return np.log(
            np.maximum(self.values - zero, np.float32(_DARKEST * max(-float(zero), 0.01)))
        )

    def without(self, artifact: Artifact) -> Self:
        """The frames with the artifact taken off, each with the mean that it had.

        What all frames share is estimated in their mean, where the noise is low. What is new in a
        frame is estimated in its difference from the mean, where a still image cancels.
        """
        mean = (additive := self.additive(artifact.black)).mean(axis=0)
        shared, error = artifact.pattern(mean, self.mostly_valid, self.origin)
        values = self.values.copy()
        for frame, own, valid in zip(values, additive, self.valid, strict=True):
            pattern = shared
            if len(values) > 1 and not artifact.is_fixed:
                new = artifact.pattern(own - mean, valid, self.origin)
                pattern, error = shared + new.values, error + new.error / len(values)
            if artifact.black is not None:
                pattern = (frame - self.scaled(artifact.black)) * -np.expm1(
                    -np.clip(pattern, -2, 2)
                )
            frame -= pattern - self._drift(frame, pattern, valid, artifact.black)
        if artifact.black is not None:
            error *= float(np.mean((self.values - self.scaled(artifact.black)) ** 2))
        return replace(self, values=values, error=self.error + error)

    def _drift(
        self, frame: Floats, taken: Floats, valid: Mask, black: float | None
    ) -> Floats | int:
        """What to give back so that the frame keeps its mean: evenly, or as a gain."""
        shares = (
            np.ones_like(frame) if black is None else np.abs(frame - self.scaled(black) - taken)
        )
        total = shares.sum(where=valid, dtype=float)
        return shares * np.float32(taken.sum(where=valid, dtype=float) / total) if total else 0
