"""The fine band: frequencies above half of the highest, where a good result holds next to nothing.

What a filter removed there shows the noise's level in the very pixels that SURE judges.
"""

from typing import NamedTuple

import numpy as np

from ..image.geometry import Field, Region
from ..kernels.lanes import Floats, Triple
from ..noise.correlation import Correlation

# Daubechies' half-band filter of order six, which lets almost none of a smooth scene through.
_LOW_PASS = np.array([3, 0, -25, 0, 150, 256, 150, 0, -25, 0, 3]) / 512
HALO: Triple = (0, len(_LOW_PASS) // 2, len(_LOW_PASS) // 2)


class FineBand(NamedTuple):
    """A high-pass filter along the axes on which the noise is white, so its share is exact."""

    down: bool
    across: bool

    @classmethod
    def of(cls, correlation: Correlation) -> "FineBand | None":
        """The band, or None if neighbours share their noise along both axes."""
        rows, columns = correlation.plane.shape
        return cls(rows == 1, columns == 1) if 1 in (rows, columns) else None

    @property
    def _halo(self) -> Triple:
        return 0, HALO[1] * self.down, HALO[2] * self.across

    @property
    def _taps(self) -> list[Floats]:
        return [np.asarray(_LOW_PASS if n else [1], np.float32) for n in self._halo]

    @property
    def share(self) -> float:
        """Its share of the noise's variance, away from the image's edges."""
        return 1 - 0.5 ** (self.down + self.across)

    def shares(self, region: Region) -> Floats:
        """That share for each pixel of a slice, which is mirrored at its edges."""
        _, y, x = map(np.dot, self._taps, region.copies(self._halo))
        return np.asarray(1 - y[:, None] * x, np.float32)

    def part(self, field: Field, region: Region) -> Floats:
        return field.crop(region) - field.correlated(region, self._taps)
