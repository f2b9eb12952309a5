"""Stabilised red, green and blue as L*a*b*, and back."""

import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np
from skimage.color import lab2rgb, rgb2lab

from ..frozen import Frozen
from ..image.geometry import Field
from ..kernels.lanes import Floats

Three = tuple[float, float, float]


class Lab(Frozen):
    """Where black and white lie in each colour, and the noise that L*, a* and b* then have."""

    black: Three
    white: Three
    sigmas: Three = (1.0, 1.0, 1.0)

    @classmethod
    def of(cls, colours: Sequence[Sequence[Field]]) -> Self:
        pixels = np.array(
            [np.concatenate([t.values.ravel()[::7] for t in crops]) for crops in colours]
        )
        margin = 0.05 * np.ptp(pixels, axis=1) + 1
        lab = cls(black=(pixels.min(1) - margin).tolist(), white=(pixels.max(1) + margin).tolist())
        noise = np.random.default_rng(0).normal(scale=0.1, size=pixels.shape)
        moved = np.array(lab.forward(list(pixels + noise))) - np.array(lab.forward(list(pixels)))
        return lab.but(sigmas=tuple((moved.std(axis=1) / 0.1).tolist()))

    def forward(self, colours: Sequence[Floats]) -> list[Floats]:
        """L*, a* and b*, each in units of its own noise."""
        rgb = (np.stack(colours, axis=-1) - self.black) / np.subtract(self.white, self.black)
        return list(
            np.moveaxis(rgb2lab(np.clip(rgb, 0, 1)) / self.sigmas, -1, 0).astype(np.float32)
        )

    def backward(self, lab: Sequence[Floats], colours: Sequence[Floats]) -> list[Floats]:
        """Whatever of `colours` lay beyond black or white never entered, and is added back."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # out of gamut
            rgb = lab2rgb(np.stack(lab, axis=-1) * self.sigmas)
        given = np.stack(colours, axis=-1)
        excess = given - np.clip(given, self.black, self.white)
        rgb = rgb * np.subtract(self.white, self.black) + self.black + excess
        return list(np.moveaxis(rgb, -1, 0).astype(np.float32))
