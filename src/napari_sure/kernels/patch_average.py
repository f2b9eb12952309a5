"""The general patch-weighted average: two different images, and patchwise averaging."""

import numpy as np

from .bilateral import Window
from .compile import kernel, part
from .lanes import LOG2_E, WIDTH, Floats, Ints, Triple, at, buffer, exp2, fma, load, splat, store
from .matrix import add_to
from .projection import project

_RUN = 16384  # pixels at a time, so that the passes stay in the cache


def patch_average(
    centres: Floats,
    values: Floats,
    weights: Floats,
    patch: Triple,
    width: float,
    patchwise: bool,
    basis: Floats | None = None,
) -> Floats:
    """Average `values`, weighted by how their patches resemble each patch of `centres`.

    Both are padded by the radii of `weights`, the spatial kernel, and by `patch`: twice when
    `patchwise`, where a pixel takes the weights of all the patches that hold it. With a `basis`,
    the patches of `values` are compared with each other, by their projections on it.
    """
    window = Window.of(weights)
    strides = np.array(values.strides) // 4
    halo = np.array(weights.shape) // 2 + np.array(patch) * (1 + patchwise)
    margin = int(strides @ patch) * (1 + patchwise)
    run = max(_RUN, 8 * margin) // WIDTH * WIDTH
    features = project(values, np.zeros((0, 1, 1, 1), np.float32) if basis is None else basis)
    terms = len(features) or np.prod(2 * np.array(patch) + 1)
    decay = np.float32(-0.5 * LOG2_E / (terms * width**2))
    shift, weight = buffer(*values.shape), buffer(*values.shape)
    steps, is_paired = window.steps(values), centres is values
    taken = steps >= 0 if is_paired else slice(None)
    scratch = buffer(min(run, values.size) + 2 * margin + steps.max())
    _average(
        centres, values, features, steps[taken], window.log2_weights[taken], tuple(strides), patch,
        decay, patchwise, is_paired, int(strides @ halo), margin, run, scratch, shift, weight,
    )  # fmt: skip
    core = tuple(slice(r, n - r) for r, n in zip(halo, values.shape, strict=True))
    return centres[core] + shift[core] / weight[core]


@part
def _box_sums(scratch: Floats, count: int, strides: Triple, patch: Triple) -> int:
    """Sum over each patch, in place, into its first corner. Returns how many sums are valid."""
    for axis in range(3):
        if patch[axis]:
            count -= 2 * patch[axis] * strides[axis]
            for i in range(0, count, WIDTH):
                sums = load(scratch, i)
                for n in range(1, 2 * patch[axis] + 1):
                    sums += load(scratch, i + n * strides[axis])
                store(scratch, i, sums)
    return count


@part
def _projected_distances(features: Floats, start: int, step: int, count: int, out: Floats) -> None:
    size = features.size // len(features)
    for i in range(0, count, WIDTH):
        distance = splat(0)
        for j in range(start + i, features.size, size):
            d = load(features, j + step) - load(features, j)
            distance = fma(d, d, distance)
        store(out, i, distance)


@kernel
def _average(
    centres: Floats, values: Floats, features: Floats, steps: Ints, log2_spatial: Floats,
    strides: Triple, patch: Triple, decay: np.float32, patchwise: bool, is_paired: bool, edge: int,
    margin: int, run: int, scratch: Floats, shift: Floats, weight: Floats,
) -> None:  # fmt: skip
    """Within one image a pair has one weight, so each of the `steps` serves backwards too."""
    corner = margin // (1 + patchwise)
    for start in range(edge, values.size - edge, run):
        length = min(run, values.size - edge - start)
        for n in range(len(steps)):
            step = at(steps, n)
            back = step * is_paired
            first, count = start - back - margin, back + length + 2 * margin
            if len(features):
                count -= 2 * corner
                _projected_distances(features, first + corner, step, count, scratch)
            else:
                for i in range(0, count, WIDTH):
                    d = load(values, first + i + step) - load(centres, first + i)
                    store(scratch, i, d * d)
                count = _box_sums(scratch, count, strides, patch)
            spatial = splat(at(log2_spatial, n))
            for i in range(0, count, WIDTH):
                store(scratch, i, exp2(fma(load(scratch, i), decay, spatial)))
            if patchwise:
                _box_sums(scratch, count, strides, patch)
            for i in range(start, start + length, WIDTH):
                w, centre = load(scratch, i - start + back), load(centres, i)
                pull = w * (load(values, i + step) - centre)
                if back:
                    behind = load(scratch, i - start)
                    w, pull = w + behind, fma(behind, load(values, i - step) - centre, pull)
                add_to(weight, i, w)
                add_to(shift, i, pull)
