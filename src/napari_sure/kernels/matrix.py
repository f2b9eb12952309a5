"""Small matrix products, sixteen columns at a time."""

from .compile import HAS_MANY_REGISTERS, part
from .lanes import Floats, Ints, Lanes, at, fma, load, splat, store


@part
def add_to(array: Floats, i: int, lanes: Lanes) -> None:
    store(array, i, load(array, i) + lanes)


@part
def _emit(target: Floats, i: int, lanes: Lanes, adding: bool) -> None:
    store(target, i, load(target, i) + lanes if adding else lanes)


@part
def multiply(
    matrix: Floats, rows: int, inner: int, source: Floats, i: int, source_steps: Ints,
    target: Floats, j: int, target_steps: Ints, adding: bool,
) -> None:  # fmt: skip
    """target[j + target_steps[r]] = sum over n of matrix[r, n] * source[i + source_steps[n]]."""
    width = matrix.shape[1]
    # Several rows at once share each load, and keep as many additions in flight.
    in_eights = rows - rows % 8 if HAS_MANY_REGISTERS else 0
    for r in range(0, in_eights, 8):
        a = b = c = d = e = f = g = h = splat(0)
        for n in range(inner):
            lanes = load(source, i + at(source_steps, n))
            a = fma(lanes, at(matrix, r * width + n), a)
            b = fma(lanes, at(matrix, (r + 1) * width + n), b)
            c = fma(lanes, at(matrix, (r + 2) * width + n), c)
            d = fma(lanes, at(matrix, (r + 3) * width + n), d)
            e = fma(lanes, at(matrix, (r + 4) * width + n), e)
            f = fma(lanes, at(matrix, (r + 5) * width + n), f)
            g = fma(lanes, at(matrix, (r + 6) * width + n), g)
            h = fma(lanes, at(matrix, (r + 7) * width + n), h)
        _emit(target, j + at(target_steps, r), a, adding)
        _emit(target, j + at(target_steps, r + 1), b, adding)
        _emit(target, j + at(target_steps, r + 2), c, adding)
        _emit(target, j + at(target_steps, r + 3), d, adding)
        _emit(target, j + at(target_steps, r + 4), e, adding)
        _emit(target, j + at(target_steps, r + 5), f, adding)
        _emit(target, j + at(target_steps, r + 6), g, adding)
        _emit(target, j + at(target_steps, r + 7), h, adding)
    for r in range(in_eights, rows - 3, 4):
        a = b = c = d = splat(0)
        for n in range(inner):
            lanes = load(source, i + at(source_steps, n))
            a = fma(lanes, at(matrix, r * width + n), a)
            b = fma(lanes, at(matrix, (r + 1) * width + n), b)
            c = fma(lanes, at(matrix, (r + 2) * width + n), c)
            d = fma(lanes, at(matrix, (r + 3) * width + n), d)
        _emit(target, j + at(target_steps, r), a, adding)
        _emit(target, j + at(target_steps, r + 1), b, adding)
        _emit(target, j + at(target_steps, r + 2), c, adding)
        _emit(target, j + at(target_steps, r + 3), d, adding)
    for r in range(rows - rows % 4, rows):
        a = splat(0)
        for n in range(inner):
            a = fma(load(source, i + at(source_steps, n)), at(matrix, r * width + n), a)
        _emit(target, j + at(target_steps, r), a, adding)
