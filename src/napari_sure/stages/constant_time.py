"""The bilateral filter at a cost that does not grow with its window.

Both algorithms split the range kernel into a sum of products: raised cosines for `shiftable`
(Chaudhury and Rithwik, 2015), histogram bins for `boxes` (Gunturk, 2011). Both take the spatial
kernel as a least-squares sum of nested boxes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from ..image.arrays import Doubles
from ..image.geometry import Region, Voxel
from ..kernels.bilateral import BOX_SQUARED, TUKEY_SQUARED
from ..kernels.expansion import expanded_sums
from ..kernels.lanes import WIDTH, Floats, Ints, whole_lanes, with_slack
from ..risk.probe import Filtered
from .spatial_kernel import kernel_radii, spatial_weights

WIDEST_SPAN = 64  # range widths; pixels beyond it go to the direct filter
_LEVELS_PER_WIDTH = 128


class Boxes(NamedTuple):
    radii: Ints  # (count, 3)
    heights: Floats


class Expansion(NamedTuple):
    """Tables [group, level, lane] whose products give k(d), d k(d) and d² k(d), d in widths."""

    right: Floats
    lefts: Floats


@lru_cache(maxsize=64)
def nested_boxes(radius: int, sigma: float, voxel: Voxel, shape: str, count: int) -> Boxes:
    """The `count` boxes whose sum is nearest to the spatial kernel."""
    kernel = spatial_weights(radius, sigma, voxel, shape).astype(float)
    halo = kernel_radii(radius, voxel)
    radii = np.unique([kernel_radii(r, voxel) for r in range(radius + 1)], axis=0)
    volumes = np.prod(2 * radii + 1, axis=1)
    inside = [
        tuple(slice(c - r, c + r + 1) for c, r in zip(halo, box, strict=True)) for box in radii
    ]
    masses = np.array([kernel[box].sum() for box in inside])

    def shells(chosen: list[int]) -> tuple[Doubles, Doubles]:
        """The fit is the kernel's mean within each shell between one box and the next."""
        mass, size = (np.diff(total[sorted(chosen)], prepend=0) for total in (masses, volumes))
        return mass / size, size

    def explained(chosen: list[int]) -> float:
        means, sizes = shells(chosen)
        return float(means**2 @ sizes)

    def with_best(others: list[int]) -> list[int]:
        return max(([*others, n] for n in range(len(radii)) if n not in others), key=explained)

    chosen: list[int] = []
    for _ in range(min(count, len(radii))):
        chosen = with_best(chosen)
    for _ in range(3 * len(chosen)):
        chosen = with_best(chosen[1:])
    means, sizes = shells(chosen)
    squared = voxel.squared_distances(halo).astype(float)
    moments = np.diff([squared[inside[n]].sum() for n in sorted(chosen)], prepend=0)
    means = _as_wide_as(np.average(squared, weights=kernel), means, sizes, moments / sizes)
    return Boxes(radii[sorted(chosen)], -np.diff(means, append=0).astype(np.float32))


def _as_wide_as(variance: float, heights: Doubles, sizes: Doubles, squared: Doubles) -> Doubles:
    """Corners make boxes blur more than the kernel does, so the outer shells are lowered."""

    def tilted(tilt: float) -> Doubles:
        return heights * np.exp(-tilt * squared / variance)

    def excess(tilt: float) -> float:
        return np.average(squared, weights=tilted(tilt) * sizes) - variance

    return tilted(brentq(excess, 0, 1)) if variance and excess(0) > 0 > excess(1) else heights


def _raised_cosines(levels: Doubles) -> tuple[Doubles, list[Doubles]]:
    order = 2 * math.ceil(max((2 * levels[-1] / math.pi) ** 2, 64) / 2)
    # Terms come in conjugate pairs, and those past these frequencies weigh nothing.
    n = np.arange(min(order // 2, math.ceil(2.3 * math.sqrt(order))) + 1)
    binomial = gammaln(order + 1) - gammaln(order // 2 + n + 1) - gammaln(order // 2 - n + 1)
    weights = np.exp(binomial - order * math.log(2)) * np.where(n, 2, 1)
    frequencies = 2 * n / math.sqrt(order)
    cos, sin = (wave(np.outer(levels, frequencies)) for wave in (np.cos, np.sin))
    # For a Gaussian, d k(d) = -k'(d) and d² k(d) = k''(d) + k(d).
    lefts = [
        np.hstack([cos * weights, sin * weights]),
        np.hstack([-sin * weights * frequencies, cos * weights * frequencies]),
        np.hstack([cos, sin]) * np.tile(weights * (1 - frequencies**2), 2),
    ]
    return np.hstack([cos, sin]), lefts


def _histogram(levels: Doubles, shape: str) -> tuple[Doubles, list[Doubles]]:
    bins = np.linspace(0, levels[-1], whole_lanes(_bins(levels[-1], shape)))
    d = bins - levels[:, None]
    kernel = {
        "gaussian": np.exp(-(d**2) / 2),
        "tukey": np.maximum(1 - d**2 / TUKEY_SQUARED, 0) ** 2,
        "box": np.clip((math.sqrt(BOX_SQUARED) - np.abs(d)) / bins[1] + 0.5, 0, 1),
    }[shape]
    return np.maximum(1 - np.abs(d) / bins[1], 0), [kernel, kernel * d, kernel * d**2]


def _bins(span: float, shape: str) -> int:
    return math.ceil(span * (2.5 if shape == "gaussian" else 5)) + 1


def terms(algorithm: str, span: float, shape: str) -> int:
    """About how many terms a `span` of that many range widths needs."""
    return whole_lanes(
        math.ceil(3 * max(span, 12.6)) + 2 if algorithm == "shiftable" else _bins(span, shape)
    )


@lru_cache(maxsize=8)
def expansion(algorithm: str, span: float, shape: str) -> Expansion:
    levels = np.arange(math.ceil(span * _LEVELS_PER_WIDTH) + 1) / _LEVELS_PER_WIDTH
    right, lefts = (
        _raised_cosines(levels) if algorithm == "shiftable" else _histogram(levels, shape)
    )

    def grouped(table: Doubles) -> Doubles:
        table = np.pad(table, [(0, 0), (0, -table.shape[1] % WIDTH)])
        return table.reshape(len(levels), -1, WIDTH).swapaxes(0, 1)

    return Expansion(with_slack(grouped(right)), with_slack(np.array([grouped(t) for t in lefts])))


def constant_time(
    values: Floats,
    guide: Floats,
    region: Region,
    boxes: Boxes,
    tables: Expansion,
    low: float,
    width: float,
) -> Filtered:
    """Filter `values`, padded by the largest box. The tables cover `guide` from `low` up."""
    halo = boxes.radii.max(axis=0)
    core = tuple(slice(r, r + n) for r, n in zip(halo, region.shape, strict=True))
    top = tables.right.shape[1] - 1
    levels = np.rint(np.clip((guide - low) * (_LEVELS_PER_WIDTH / width), 0, top)).astype(np.int64)
    ones = np.ones_like(values)
    least = boxes.heights.sum()  # the centre pixel's own weight
    if guide is not values:
        # A pixel can lie as far outside its guide's span as the span is wide, and no further.
        half = top * width / _LEVELS_PER_WIDTH / 2
        factors = np.clip((values - low - half) / (3 * half), -1, 1)
        weight, sums = (
            expanded_sums(levels, each, tables.right, tables.lefts[:1], *boxes)[0]
            for each in (ones, factors)
        )
        return Filtered(low + half + 3 * half * sums / np.maximum(weight, least / 2))
    weight, shift, square = expanded_sums(levels, ones, tables.right, tables.lefts, *boxes)
    weight = np.maximum(weight, least / 2)
    shift /= weight
    own = np.zeros(region.shape, np.float32)
    copies = region.copies((halo[0], halo[1], halo[2]))
    for radii, height in zip(*boxes, strict=True):
        z, y, x = (t[c - r : c + r + 1].sum(0) for t, c, r in zip(copies, halo, radii, strict=True))
        own += (height * z[:, None, None] * y[:, None]) * x
    return Filtered(values[core] + width * shift, (own + square) / weight - shift**2)
