"""Small DCT blocks of a sample, and the choice of those that hold nothing but noise."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from ...image.arrays import Doubles, Mask
from ...kernels.dct import dct_matrix
from ...kernels.lanes import Floats

_DENSE_UNDER = 600_000  # pixels; a smaller sample is worth overlapping blocks


@dataclass(frozen=True)
class Blocks:
    """The blocks without NaN, from a stack of tiles."""

    power: Floats  # (count, size * size): squared coefficients
    mean: Doubles
    tile: NDArray[np.intp]
    grid: Mask  # (tiles, rows, columns): where the blocks are
    size: int
    stride: int

    @classmethod
    def of(cls, tiles: Floats, size: int, means: Floats | None = None) -> "Blocks":
        """`means` gives the intensities, where `tiles` are differences between frames."""
        stride = size // 2 if tiles.size < _DENSE_UNDER or size > 8 else size
        matrix = dct_matrix(size)
        rows = sliding_window_view(tiles, size, axis=2)[:, :, ::stride] @ matrix.T
        coefficients = sliding_window_view(rows, size, axis=1)[:, ::stride] @ matrix.T
        grid = np.isfinite(coefficients[..., 0, 0])
        chosen = coefficients[grid].transpose(0, 2, 1).reshape(-1, size * size)
        mean = chosen[:, 0] / size
        if means is not None:
            windows = sliding_window_view(means, (size, size), axis=(1, 2))[:, ::stride, ::stride]
            mean = windows[grid].mean(axis=(1, 2))
        return cls(chosen**2, mean.astype(float), np.nonzero(grid)[0], grid, size, stride)

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def frequencies(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The vertical and the horizontal frequency of each column of `power`."""
        return np.divmod(np.arange(self.size**2), self.size)

    @property
    def overlap(self) -> float:
        """About how many blocks count as one."""
        return 1.0 if self.stride == self.size else 2.6

    def only(self, keep: Mask) -> "Blocks":
        grid = self.grid.copy()
        grid[self.grid] = keep
        return replace(
            self, power=self.power[keep], mean=self.mean[keep], tile=self.tile[keep], grid=grid
        )

    def energy(self, weights: NDArray[Any]) -> Doubles:
        return np.asarray(self.power @ (weights / weights.sum()).astype(np.float32), float)

    def around(self, values: Doubles) -> Doubles:
        """The mean of `values` over the eight blocks that touch each block.

        Texture spreads and noise does not. So choosing blocks by their surroundings finds flat
        places without favouring those where the noise happened to be low.
        """
        step = self.size // self.stride
        ring = np.zeros((1, 2 * step + 1, 2 * step + 1))
        ring[0, ::step, ::step] = 1
        ring[0, step, step] = 0
        spread = np.zeros(self.grid.shape)
        spread[self.grid] = values
        sums, counts = (
            ndimage.correlate(image, ring, mode="constant")[self.grid]
            for image in (spread, self.grid.astype(float))
        )
        return np.asarray(np.where(counts > 0, sums / np.maximum(counts, 1), values))


def ranks_within(groups: NDArray[np.intp], scores: Doubles) -> Doubles:
    """Each score's rank among those of its group, from 0 up to 1."""
    order = np.lexsort((scores, groups))
    counts = np.bincount(groups)
    firsts = np.cumsum(counts) - counts
    ranks = np.empty(len(scores))
    ranks[order] = (np.arange(len(scores)) - firsts[groups[order]]) / counts[groups[order]]
    return ranks


def flat_share(
    ranks: Doubles, energy: Doubles, overlap: float, patience: float = 2.5, least: int = 150
) -> float:
    """How far down the ranking blocks can be taken before texture raises their mean `energy`.

    A rise counts from `patience` standard errors. At least `least` blocks are taken.
    """
    shares = [s for s in (0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1.0) if s * len(ranks) >= least]
    for share, wider in pairwise(shares):
        taken = energy[ranks < share]
        # Texture goes on rising down the ranking, where a chance excess does not.
        further = energy[(ranks >= share) & (ranks < wider)], energy[ranks >= share]
        if all(
            len(each) and _excess(each, taken) > patience * np.sqrt(overlap) for each in further
        ):
            return share
    return 1.0


def _excess(values: Doubles, usual: Doubles) -> float:
    """In standard errors."""
    error = usual.std() * np.sqrt(1 / len(usual) + 1 / len(values))
    return float((values.mean() - usual.mean()) / max(error, 1e-30))
