"""Boxes of an array, and grids of them, in the array's own axis order."""

import itertools
from collections.abc import Iterator, Sequence

Window = tuple[slice, ...]
Chunks = tuple[tuple[int, ...], ...]


def lengths(total: int, side: int) -> tuple[int, ...]:
    return (side,) * (total // side) + ((total % side,) if total % side else ())


def spans(chunks: Sequence[Sequence[int]]) -> list[list[slice]]:
    edges = [[0, *itertools.accumulate(sizes)] for sizes in chunks]
    return [[slice(a, b) for a, b in itertools.pairwise(each)] for each in edges]


def whole(shape: Sequence[int]) -> Window:
    return tuple(slice(0, n) for n in shape)


def windows_of(chunks: Sequence[Sequence[int]]) -> Iterator[Window]:
    return itertools.product(*spans(chunks))


def cells(window: Window, sides: Sequence[int]) -> Iterator[Window]:
    """The boxes of a regular grid that `window` touches."""
    return itertools.product(
        *(
            [slice(n, n + side) for n in range(span.start // side * side, span.stop, side)]
            for span, side in zip(window, sides, strict=True)
        )
    )


def relative(inner: Window, outer: Window) -> Window:
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )


def overlap(one: Window, other: Window) -> Window:
    pairs = zip(one, other, strict=True)
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def hull(one: Window, other: Window) -> Window:
    pairs = zip(one, other, strict=True)
    return tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in pairs)


def size_of(window: Window) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in window)
