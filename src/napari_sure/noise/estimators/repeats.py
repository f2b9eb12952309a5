"""Taking out of each slice what its neighbours predict, which leaves its noise and less scene.

A still scene cancels in a difference, and a diffusion scan in a mixture of its volumes, as in
MP-PCA (Veraart et al., 2016). Regressing each slice on the others finds whichever serves.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import toeplitz

from ...image.arrays import Doubles, Mask
from ...kernels.lanes import Floats
from .dct_blocks import RADIUS, Grid
from .places import SliceFactors

_COARSE = RADIUS < 3.7  # the coefficients that choose the weights, and say least of the noise
_NOISE_TAKEN = 0.25  # halves the scene that is left; more would make the weights unsteady
_LEAST_SHARED = 0.12  # a correlation between slices; motion and depth can mimic less
_UNEVEN = 0.25  # how far blocks may differ in it, as a share of it
_SAME_SHARE = 0.75  # of the correlation in coarser coefficients, that noise has in the finer too


def residuals(grid: Grid, lags: tuple[float, ...] = (1.0,), blended: bool = False) -> Grid:
    """Each slice's residual, scaled to keep the variance of noise that slices share by `lags`.

    If `blended`, each holds the noise of all the slices, and so has their mean spectrum.
    """
    runs, depth = grid.valid.shape[:2]
    if depth == 1:
        return grid
    coarse = grid.coefficients[..., _COARSE].reshape(runs, depth, -1, _COARSE.sum()).astype(float)
    # Strong blocks get more weight, but not so much more that the sharpest edges have it all.
    power = np.mean(coarse**2, axis=(1, 3), keepdims=True)
    coarse = (coarse / np.maximum(power, 1e-30) ** 0.25).reshape(runs, depth, -1)
    covariance = coarse @ coarse.swapaxes(1, 2)
    # Noise holds a regression back from cancelling the scene, so some of it is taken out.
    weakest, strongest = np.maximum(np.linalg.eigvalsh(covariance)[:, [0, -1]], 0).T
    taken = _NOISE_TAKEN * (strongest > 4 * weakest)  # if there is a scene to cancel
    covariance -= (taken * weakest)[:, None, None] * np.eye(depth)
    ridge = 1e-6 * np.trace(covariance, axis1=1, axis2=2)[:, None, None] + 1e-30
    weights = np.linalg.inv(covariance + ridge * np.eye(depth))
    # Weights that were fitted to the coarse coefficients take a little of their noise too: twice
    # their share of the samples, and half as much again since a few have most of the weight.
    samples = grid.valid.sum(axis=(2, 3)).mean(axis=1) * _COARSE.sum() / grid.overlap
    optimism = 3 * (depth - 1) / np.maximum(samples, 1) / (1 - taken)
    optimism = np.minimum(optimism, 0.3) * (len(lags) == 1)
    restored = (1 - np.outer(optimism, _COARSE)[:, None, None, None]).astype(np.float32) ** -0.5
    if len(lags) > 1:  # a regression would cancel the noise that near slices share, too
        weights[:] = np.eye(depth) - np.roll(np.eye(depth), depth // 2, axis=1)
    if blended:  # by the Hartley transform, which is orthogonal and weighs all slices about alike
        turns = np.outer(np.arange(depth), np.arange(depth)) / depth
        hartley = np.cos(2 * np.pi * turns - np.pi / 4)
        weights = hartley @ (weights / np.linalg.norm(weights, axis=2, keepdims=True))
    weights = (weights / np.linalg.norm(weights, axis=2, keepdims=True)).astype(np.float32)

    def mixed(by: Floats, values: Floats) -> Floats:
        return (by @ values.reshape(runs, depth, -1)).reshape(values.shape)

    shared = toeplitz(np.append(lags, np.zeros(depth))[:depth])
    kept = np.maximum(np.sum(weights @ shared * weights, axis=2), 0.02).astype(np.float32)
    present = np.maximum(mixed(weights**2, grid.valid.astype(np.float32)), 1e-9)
    scale = grid.valid / np.sqrt(present * kept[..., None, None])
    return replace(
        grid,
        mixing=weights**2,
        coefficients=mixed(weights, grid.coefficients) * scale[..., None] * restored,
        mean=np.asarray(mixed(weights**2, grid.mean * grid.valid) / present, np.float32),
    )


def unmixed(found: SliceFactors, left: Grid) -> SliceFactors:
    """The slices' own factors, from those of residuals that each hold some of the others' noise."""
    if left.mixing is None or found.axis != left.axis:
        return found
    slices = left.corners[left.axis][:, None] + np.arange(left.mixing.shape[1])
    index = np.minimum(np.searchsorted(found.slices, slices), len(found.slices) - 1)
    matrix = np.zeros((len(found.slices),) * 2)
    np.add.at(matrix, (index[:, :, None], index[:, None]), left.mixing)
    matrix /= np.maximum(matrix.sum(axis=1, keepdims=True), 1e-30)
    factors = found.factors
    for _ in range(300):  # of Richardson and Lucy, which keeps them positive
        ratios = found.factors / np.maximum(matrix @ factors, 1e-30)
        factors = factors * (ratios @ matrix + 1e-9) / (matrix.sum(axis=0) + 1e-9)
    # A slice that is only ever seen mixed with others may be given none of their noise.
    return found._replace(factors=np.maximum(factors, found.factors / 100))


def cancels(grid: Grid, left: Grid) -> bool:
    """Whether little is `left` of the slices' coarsest coefficients."""
    before, after = (np.abs(each.coefficients[..., RADIUS < 2]).sum() for each in (grid, left))
    return bool(after < before / 2)


def copies(grid: Grid) -> Mask:
    """(run, slice): those that equal the one before, judged on all the crops of that slice."""
    values, in_both = grid.coefficients[..., ::9], grid.valid[:, 1:] & grid.valid[:, :-1]
    differs = (np.abs(np.diff(values, axis=1)).max(axis=4) * in_both >= 1e-6).any(axis=(2, 3))
    lit = np.count_nonzero(values[:, 1:, ..., 0] * in_both, axis=(2, 3))
    starts = np.array([first for name, first in grid.corners.items() if name not in "yx"])
    starts = starts.reshape(-1, len(values))
    is_same_run = (starts[:, :, None] == starts[:, None]).all(axis=0)
    return np.pad(~(is_same_run @ differs) & (is_same_run @ lit > 4), [(0, 0), (1, 0)])


def between_slices(grid: Grid) -> tuple[float, ...]:
    """The noise's correlation by lag along the runs, or just (1,) if it has none to speak of.

    It is read in the flattest blocks, from how differences grow with the lag. A scene that changes
    makes them grow too, but in coarse coefficients far more than in fine ones, and unevenly.
    """
    if grid.axis not in ("z", "t"):
        return (1.0,)
    depth = grid.valid.shape[1]
    columns = np.moveaxis(grid.coefficients, 1, 3)[grid.valid.all(axis=1)]
    if depth < 3 or len(columns) * depth < 200:
        return (1.0,)
    columns = columns[:: 1 + len(columns) * depth // 8000]
    change = columns.var(axis=1)
    steps = np.mean(np.diff(columns, axis=1) ** 2, axis=1)
    busy = change[:, RADIUS < 2.5].mean(axis=1) / (steps[:, RADIUS > 2.5].mean(axis=1) + 1e-30)
    flattest = columns[busy <= np.quantile(busy, 0.3)]
    # Zero-filling and soft kernels leave the very finest coefficients empty.
    power = np.median(change, axis=0)
    held = np.flatnonzero((RADIUS > 2.5) & (power > 0.1 * power[RADIUS > 2.5].max()))
    if len(held) < 2:
        return (1.0,)
    halves = np.array_split(held[np.argsort(RADIUS[held])], 2)
    coarser, finer = (_correlation(flattest[..., half]) for half in halves)
    # Two halves of the coefficients agree on a block only as far as blocks truly differ.
    one, other = (_slowness(flattest[..., held[n::2]]) for n in range(2))
    usual, spread = abs(np.mean(one + other)) / 2, np.sqrt(max(np.cov(one, other)[0, 1], 0))
    is_even = usual > max(0.8 * _LEAST_SHARED, spread / _UNEVEN)
    if not is_even or abs(finer[0]) < max(_LEAST_SHARED, _SAME_SHARE * abs(coarser[0])):
        return (1.0,)
    count = np.argmax(np.append(np.abs(finer), 0) < _LEAST_SHARED / 4)
    return (1.0, *np.clip(finer[:count], -0.5, 0.95).round(4).tolist())


def _slowness(columns: Floats) -> Floats:
    """Per block, the log of its variance over what its steps imply: 0 if slices share nothing."""
    steps = np.mean(np.diff(columns, axis=1) ** 2, axis=(1, 2)) / 2
    return np.asarray(np.log((columns.var(axis=1, ddof=1).mean(axis=1) + 1e-20) / (steps + 1e-20)))


def _correlation(columns: Floats) -> Doubles:
    """From lag 1 on. Detail that stays put correlates at every lag, so the far lags count as 0."""
    depth = columns.shape[1]
    columns = columns - columns.mean(axis=1, keepdims=True)
    columns /= np.sqrt(np.mean(columns**2, axis=(1, 2), keepdims=True)) + np.float32(1e-30)
    products = np.tensordot(columns, columns, axes=([0, 2], [0, 2])).astype(float)
    squares = np.add.outer(np.diag(products), np.diag(products)) - 2 * products
    spread = np.array([np.median(np.diag(squares, lag)) for lag in range(1, depth)])
    return np.asarray(1 - spread / max(spread[(depth - 1) * 2 // 3 :].mean(), 1e-30))
