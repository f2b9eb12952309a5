"""Small blocks of a sample, split into parts from the coarsest to the finest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...image.arrays import Doubles, Mask
from ...kernels.lanes import Floats

SIDE = 8
# Polynomials of rising degree. Shading leaves nothing in the higher ones, where in cosines it
# would.
POLYNOMIALS = np.linalg.qr(np.vander(np.linspace(-1, 1, SIDE), increasing=True))[0].T
DOWN, ACROSS = np.divmod(np.arange(SIDE**2), SIDE)
ORDER = DOWN + ACROSS
INNER = DOWN * ACROSS > 0  # stripes and level edges fill the first row and column alone
BY_ORDER = np.equal.outer(ORDER, np.arange(ORDER.max() + 1)).astype(np.float32)
_DENSE_UNDER = 300_000  # pixels; a smaller sample is worth overlapping blocks


@dataclass(frozen=True)
class Blocks:
    """The blocks without NaN, from a stack of planes."""

    parts: Floats  # (count, side²)
    pixels: Floats  # (count, side²): the intensities, even where the parts are of differences
    grid: Mask  # (planes, rows, columns): where the blocks are
    stride: int

    @classmethod
    def of(
        cls, planes: Floats, means: Floats | None = None, basis: NDArray[Any] = POLYNOMIALS
    ) -> Self:
        side = len(basis)
        stride = side // 2 if planes.size < _DENSE_UNDER or side > SIDE else side

        def cut(images: Floats) -> Floats:
            windows = sliding_window_view(images, (side, side), axis=(1, 2))[:, ::stride, ::stride]
            return windows.reshape(*windows.shape[:3], -1)

        def kept(blocks: Floats) -> Floats:
            return blocks.reshape(-1, side**2) if grid.all() else blocks[grid]

        pixels, matrix = cut(planes), basis.astype(np.float32)
        grid = np.isfinite(np.einsum("zyxn->zyx", pixels))
        pixels = kept(pixels)
        rows = (pixels.reshape(-1, side) @ matrix.T).reshape(-1, side, side)
        parts = (matrix @ rows).reshape(-1, side**2)
        return cls(parts, pixels if means is None else kept(cut(means)), grid, stride)

    def __len__(self) -> int:
        return len(self.parts)

    @property
    def side(self) -> int:
        return math.isqrt(self.parts.shape[1])

    @cached_property
    def power(self) -> Floats:
        return self.parts**2

    @property
    def finest(self) -> Floats:
        """Each block's mean power in its finest parts."""
        return self.power @ ((ORDER >= 11) / np.sum(ORDER >= 11)).astype(np.float32)

    @cached_property
    def mean(self) -> Doubles:
        return np.asarray(np.einsum("bn->b", self.pixels) / self.side**2, float)

    @cached_property
    def tones(self) -> Floats:
        """Per order, the intensity under the weights with which its parts feel the variance."""
        weights = np.kron(POLYNOMIALS, POLYNOMIALS).T ** 2 * INNER @ BY_ORDER
        return (weights / np.maximum(weights.sum(axis=0), 1)).astype(np.float32).T @ self.pixels.T

    @property
    def overlap(self) -> float:
        """About how many blocks count as one."""
        return float((self.side / self.stride) ** 1.3)

    def places(self, corners: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        """The middle of each block, along each axis of the image."""
        plane, *cells = np.nonzero(self.grid)
        places = {axis: starts[plane] for axis, starts in corners.items()}
        for axis, cell in zip("yx", cells, strict=True):
            places[axis] = places[axis] + cell * self.stride + self.side // 2
        return places

    def only(self, keep: Mask) -> Self:
        grid = self.grid.copy()
        grid[self.grid] = keep
        return replace(self, parts=self.parts[keep], pixels=self.pixels[keep], grid=grid)

    def around(self, values: NDArray[Any]) -> Floats:
        """The mean of `values` (..., count) over the eight blocks that touch each block.

        Texture spreads and noise does not. So choosing blocks by their surroundings finds flat
        places without favouring those where the noise happened to be low.
        """
        own = np.asarray(values, np.float32)
        count = self._neighbours
        return np.where(count > 0, self._sums_around(own) / np.maximum(count, 1), own)

    @cached_property
    def _neighbours(self) -> Floats:
        return self._sums_around(np.ones(len(self), np.float32))

    def _sums_around(self, own: Floats) -> Floats:
        step, is_full = -(-self.side // self.stride), len(self) == self.grid.size
        spread, cells = own, np.flatnonzero(self.grid)
        if not is_full:
            spread = np.zeros((*own.shape[:-1], self.grid.size), np.float32)
            spread[..., cells] = own
        sums = spread.reshape(-1, *self.grid.shape[1:])
        for _ in range(2):
            before, sums = sums, sums.copy(order="K")
            sums[:, step:] += before[:, :-step]
            sums[:, :-step] += before[:, step:]
            sums = sums.swapaxes(1, 2)
        sums = sums.reshape(spread.shape)
        return np.asarray((sums if is_full else sums.take(cells, axis=-1)) - own)
