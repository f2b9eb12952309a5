"""A voxel's course along a series, as a slow part and a fast one. Arrays are (frame, z, y, x)."""

import math
from typing import NamedTuple, Self

import numpy as np

from ..image.arrays import Array
from ..kernels.dct import dct_matrix
from ..kernels.lanes import Floats
from ..noise.correlation import Correlation
from .stage import Setting


class Series(NamedTuple):
    cosines: Floats  # the slowest, one to a row
    along: Correlation  # of the noise, from frame to frame, if those are the rows of an image

    @classmethod
    def of(cls, frames: int, cosines: int, setting: Setting) -> Self:
        shared = setting.correlation.depth if setting.voxel.depth_is_series else np.ones(1)
        slowest = dct_matrix(frames)[: min(cosines, 1 + frames // 4)]
        return cls(slowest, Correlation(shared[:, None], np.ones(1)))

    @property
    def error(self) -> float:
        """The standard error of the noise's energy in the fast part."""
        return math.sqrt(2 * (2 * np.sum(self.along.plane**2) - 1) / self._free)

    def slow(self, frames: Floats) -> Floats:
        """An image for each cosine, with noise as strong as a frame's."""
        return _mixed(self.cosines / self._loudness, frames)

    def from_slow(self, images: Floats) -> Floats:
        return _mixed((self.cosines * self._loudness).T, images)

    def fast_energy(self, frames: Floats) -> Floats:
        """One for noise alone."""
        slow = _mixed(self.cosines, frames)
        fast = len(frames) * energy_of(frames) - len(slow) * energy_of(slow)
        return np.maximum(fast / np.float32(self._free), 0)

    @property
    def _free(self) -> int:
        return max(self.cosines.shape[1] - len(self.cosines), 1)

    @property
    def _loudness(self) -> Floats:
        return np.sqrt(self.along.filtered([1], self.cosines, [1]), dtype=np.float32)[0]


def energy_of(frames: Floats) -> Floats:
    """The mean square over the frames, as one frame."""
    return np.asarray(np.einsum("t...,t...", frames, frames)[None] / len(frames))


def _mixed(matrix: Array, frames: Floats) -> Floats:
    return np.asarray(np.tensordot(matrix, frames, 1), np.float32)
