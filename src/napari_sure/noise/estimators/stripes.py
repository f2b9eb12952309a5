"""Noise that whole stretches of a row, or of a column, share.

It reaches further than a block can show, so it is taken out before the fit and put back after it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...image.arrays import Doubles
from .constants import SIDE
from .dct_blocks import ACROSS, DOWN, Blocks

_LAGS = 32  # as far as any filter here can use it


class RowNoise(NamedTuple):
    share: float = 0.0  # what they add to the variance
    are_rows: bool = True

    @classmethod
    def of(cls, blocks: Blocks) -> "RowNoise":
        """The stripes in these blocks, read in the finest coefficients, which edges fill least."""
        power = blocks.power[:, (DOWN >= 4) | (ACROSS >= 4)].mean(axis=1, keepdims=True)
        usual = np.median(blocks.power / (power + np.float32(1e-30)), axis=0) + 1e-9
        rows, columns = (
            usual[(one == 0) & (other >= 4)].mean() / usual[(one == 1) & (other >= 4)].mean()
            for one, other in ((ACROSS, DOWN), (DOWN, ACROSS))
        )
        share = float(np.clip((max(rows, columns) - 1) / SIDE, 0, 0.5))
        return cls(share * (share > 0.01), bool(rows > columns))

    def taken_from(self, blocks: Blocks) -> Blocks:
        factors = 1 + SIDE * self.share * ((ACROSS if self.are_rows else DOWN) == 0)
        return replace(blocks, power=blocks.power / factors.astype(np.float32))

    def added_to(self, correlation: Doubles) -> Doubles:
        if not self.share:
            return correlation
        plane = correlation if self.are_rows else correlation.T
        plane = np.pad(plane, [(0, 0), (0, _LAGS - plane.shape[1])])
        plane[0] += self.share * (1 - np.arange(_LAGS) / _LAGS)
        return np.asarray((plane if self.are_rows else plane.T) / plane[0, 0])
