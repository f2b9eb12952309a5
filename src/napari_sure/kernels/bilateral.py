"""Bilateral filters in general: with a guide, other range kernels, or widths that vary."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .compile import kernel, part
from .lanes import (
    LOG2_E,
    WIDTH,
    Floats,
    Ints,
    Lanes,
    Triple,
    at,
    buffer,
    exp2,
    fma,
    if_less,
    load,
    maximum,
    splat,
    store,
    whole_lanes,
    with_slack,
)

RANGE_KERNELS = ("gaussian", "tukey", "box")
# The supports at which Tukey's biweight and the box have the variance of a unit Gaussian.
TUKEY_SQUARED = 7.0
BOX_SQUARED = 3.0


class Window(NamedTuple):
    """The neighbours of a pixel, itself included."""

    offsets: Ints  # (count, 3)
    log2_weights: Floats

    @classmethod
    def of(cls, weights: Floats) -> "Window":
        inside = weights > 0
        offsets = np.argwhere(inside) - np.array(weights.shape) // 2
        return cls(np.ascontiguousarray(offsets), np.log2(weights[inside]).astype(np.float32))

    def steps(self, padded: Floats) -> Ints:
        return self.offsets @ (np.array(padded.strides) // 4)


def bilateral(
    values: Floats,
    guide: Floats,
    weights: Floats,
    width: float,
    copies: tuple[Floats, Floats, Floats],
    box: Triple = (0, 0, 0),
    range_kernel: str = "gaussian",
) -> tuple[Floats, Floats]:
    """Filter `values`, and return the result with each pixel's derivative by its own input.

    Both images are padded by the radii of `weights`, the spatial kernel. `guide` is the mean of
    `values` over a box of radii `box`. `copies` holds `own_copies` per axis, reaching as far as
    the window and the box together. The derivative holds for the Gaussian range kernel only.
    """
    window = Window.of(weights)
    depth, height, columns = (table.shape[1] for table in copies)
    same, shares = [], []
    for table, radius in zip(copies, box, strict=True):
        same.append(with_slack(table[radius : len(table) - radius]))
        shares.append(with_slack(sliding_window_view(table, 2 * radius + 1, axis=0).mean(-1)))
    image, slope = (buffer(depth, height, whole_lanes(columns), zeroed=False) for _ in range(2))
    shape = RANGE_KERNELS.index(range_kernel)
    _bilateral(
        values, guide, window, window.steps(values), np.float32(width**-2), shape,
        tuple(same), tuple(shares), image, slope,
    )  # fmt: skip
    return image[..., :columns], slope[..., :columns]


@part
def _range_weight(squared: Lanes, log2_spatial: float, shape: int) -> Lanes:
    if shape == 0:
        return exp2(fma(squared, -0.5 * LOG2_E, log2_spatial))
    if shape == 1:
        root = maximum(fma(squared, -1 / TUKEY_SQUARED, 1), 0)
        return root * root * exp2(log2_spatial)
    return if_less(squared, BOX_SQUARED, exp2(log2_spatial), 0)


@part
def _product(tables: tuple[Floats, ...], offset: Triple, z: int, y: int, x: int) -> Lanes:
    """A separable table's value for the neighbour at `offset` of sixteen pixels."""
    planes, rows, columns = tables
    factor = at(planes, (len(planes) // 2 + offset[0]) * planes.shape[1] + z)
    factor *= at(rows, (len(rows) // 2 + offset[1]) * rows.shape[1] + y)
    return load(columns, (len(columns) // 2 + offset[2]) * columns.shape[1] + x) * factor


@kernel
def _bilateral(
    values: Floats, guide: Floats, window: Window, steps: Ints, precision: np.float32, shape: int,
    same: tuple[Floats, ...], shares: tuple[Floats, ...], image: Floats, slope: Floats,
) -> None:  # fmt: skip
    depth, height, width = image.shape
    rz, ry, rx = len(same[0]) // 2, len(same[1]) // 2, len(same[2]) // 2
    for z in range(depth):
        for y in range(height):
            row = ((z + rz) * values.shape[1] + y + ry) * values.shape[2] + rx
            for x in range(0, width, WIDTH):
                centre, level = load(values, row + x), load(guide, row + x)
                centre_share = _product(shares, (0, 0, 0), z, y, x)
                weight = shift = cross = pull = own = splat(0)
                for n in range(len(steps)):
                    d = load(values, row + x + at(steps, n)) - centre
                    g = load(guide, row + x + at(steps, n)) - level
                    w = _range_weight(g * g * precision, at(window.log2_weights, n), shape)
                    offsets = window.offsets
                    offset = at(offsets, 3 * n), at(offsets, 3 * n + 1), at(offsets, 3 * n + 2)
                    # Both guide values move with the pixel, each by the pixel's share in it.
                    moved = w * g * (centre_share - _product(shares, offset, z, y, x))
                    weight += w
                    shift = fma(w, d, shift)
                    cross = fma(moved, d, cross)
                    pull += moved
                    own = fma(w, _product(same, offset, z, y, x), own)
                shift = shift / weight
                out = (z * height + y) * width + x
                store(image, out, centre + shift)
                store(slope, out, fma(cross - shift * pull, precision, own) / weight)


def varying_bilateral(
    values: Floats, squared_distances: Floats, widths: Floats, spreads: Floats, radii: Floats
) -> Floats:
    """A bilateral filter whose range width, spatial width and radius differ from pixel to pixel.

    `squared_distances` covers the largest window, and `values` is padded by its radii.
    """
    halo = np.array(squared_distances.shape) // 2
    inside = squared_distances <= radii.max() ** 2
    steps = (np.argwhere(inside) - halo) @ (np.array(values.strides) // 4)
    maps = tuple(
        with_slack(per_pixel)
        for per_pixel in (-0.5 * LOG2_E / widths**2, -0.5 * LOG2_E / spreads**2, radii**2)
    )
    image = buffer(*widths.shape, zeroed=False)
    _varying(values, steps, squared_distances[inside], tuple(halo), maps, image)
    return image


@kernel
def _varying(
    values: Floats, steps: Ints, distances: Floats, halo: Triple, maps: tuple[Floats, ...],
    image: Floats,
) -> None:  # fmt: skip
    depth, height, width = image.shape
    for z in range(depth):
        for y in range(height):
            row = ((z + halo[0]) * values.shape[1] + y + halo[1]) * values.shape[2] + halo[2]
            for x in range(0, width, WIDTH):
                out = (z * height + y) * width + x
                decay, falloff, limit = load(maps[0], out), load(maps[1], out), load(maps[2], out)
                centre = load(values, row + x)
                weight = shift = splat(0)
                for n in range(len(steps)):
                    d = load(values, row + x + at(steps, n)) - centre
                    w = exp2(fma(d * d, decay, falloff * at(distances, n)))
                    w = if_less(limit, at(distances, n), 0, w)
                    weight += w
                    shift = fma(w, d, shift)
                store(image, out, centre + shift / weight)
