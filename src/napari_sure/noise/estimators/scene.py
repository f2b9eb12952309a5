"""The model of the noise-free image: in each block, one of a few spectra at one of many powers."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from ...image.arrays import Doubles
from ...kernels.lanes import Floats
from .constants import PATCHINESS, POWER_STEP
from .dct_blocks import ACROSS, DOWN, RADIUS

_FIRST_SHAPES = np.exp(
    -np.array(
        [
            0.9 * RADIUS,  # spots
            0.5 * RADIUS + np.log(RADIUS),  # texture
            0.5 * DOWN + 1.3 * ACROSS,  # edges and fibres: level, upright and slanted
            1.3 * DOWN + 0.5 * ACROSS,
            0.6 * RADIUS + 0.5 * np.abs(DOWN - ACROSS),
            1.5 * RADIUS,  # shading
        ]
    )
)
_FALLING = len(_FIRST_SHAPES)


@dataclass(frozen=True)
class SignalPrior:
    """Its variances are in units of the noise's level. A class is one shape at one power."""

    shapes: Doubles  # (shapes, 63)
    powers: Doubles  # the first stands for no scene
    mixture: Doubles  # (shapes, powers): their shares, before the patchiness spreads them
    fall: float  # the least power of frequency by which the shapes fall

    @classmethod
    def between(cls, weakest: float, strongest: float, fall: float, is_sharp: bool) -> Self:
        """A first guess, with powers that span these.

        A sharp scene has one more shape, which need not fall: detail as fine as the pixels.
        """
        count = np.clip(np.log(strongest / weakest) / np.log(POWER_STEP) + 2, 4, 24)
        powers = weakest * np.append(1e-4, POWER_STEP ** np.arange(int(count)))
        shapes = _FIRST_SHAPES / _FIRST_SHAPES.max(axis=1, keepdims=True)
        if is_sharp:
            shapes = np.vstack([shapes, 1 / RADIUS])
        return cls(shapes, powers, np.ones((len(shapes), len(powers))), fall).constrained()

    @property
    def variances(self) -> Doubles:
        """(classes, 63)"""
        return (self.powers[:, None] * self.shapes[:, None]).reshape(-1, len(RADIUS))

    @property
    def prior(self) -> Doubles:
        """The share of blocks in each class."""
        shares = (self.mixture @ _spread(len(self.powers))).ravel()
        return np.asarray(shares / shares.sum() + 1e-9)

    def with_shares_for(self, densities: Floats) -> Self:
        """The scene with its shares refitted to `densities`: each block's likelihood per class."""
        scene, spread = self, _spread(len(self.powers))
        for _ in range(5):
            wanted = (1 / (densities @ scene.prior.astype(np.float32))) @ densities
            mixture = scene.mixture * (wanted.reshape(scene.mixture.shape) @ spread.T)
            scene = replace(self, mixture=mixture / mixture.sum() + 1e-7)
        return scene

    def with_shapes_for(self, noise: Doubles, counts: Doubles, sums: Doubles) -> Self:
        """The scene with its shapes refitted to each class's count of blocks and sum of powers."""
        scene = self
        counts, sums = counts.reshape(self.mixture.shape), sums.reshape(*self.mixture.shape, -1)
        for _ in range(4):
            precision = 1 / (noise + scene.variances.reshape(sums.shape))
            # A thousandth of a block keeps a shape that no block has as it is.
            seen = self.powers @ ((sums * precision + 1e-3) * precision)
            expected = self.powers @ ((counts[..., None] + 1e-3) * precision)
            scene = replace(self, shapes=scene.shapes * seen / expected).constrained()
        return scene

    def constrained(self) -> Self:
        """Shapes fall with frequency, or else are at their weakest as strong as the noise."""
        falling, sharp = np.split(self.shapes, [_FALLING])
        most = falling[:, RADIUS <= 2].max(axis=1, keepdims=True) * np.minimum(
            (1.5 / RADIUS) ** self.fall, 1
        )
        sharp = sharp / sharp.mean(axis=1, keepdims=True) / self.powers[1]
        return replace(self, shapes=np.vstack([np.minimum(falling, most), sharp]))


@cache
def _spread(count: int) -> Doubles:
    """How each power's share is spread over its neighbours. Having no scene is not spread."""
    steps = np.subtract.outer(*[np.append(-99, np.arange(count - 1))] * 2)
    kernel = np.exp(-np.minimum((steps * np.log(POWER_STEP) / PATCHINESS) ** 2 / 2, 60))
    return np.asarray(kernel / kernel.sum(axis=1, keepdims=True))
