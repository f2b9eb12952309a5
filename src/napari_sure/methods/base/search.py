"""Finding the parameters of least risk on their grids."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

GridPoint = tuple[int, ...]
Parameters = dict[str, Any]  # of parameters, by name
Grids = Mapping[str, Sequence[Any]]
Score = Callable[[Parameters], float]
_PLAINLY_UPHILL = 0.02  # of the error


def exhaust(score: Score, grids: Grids) -> Parameters:
    """The best of all combinations of the values in `grids`."""
    combinations = itertools.product(*grids.values())
    return min((dict(zip(grids, each, strict=True)) for each in combinations), key=score)


def descend(
    score: Score,
    grids: Grids,
    start: Parameters,
    leap: Mapping[str, int] | None = None,
    rough: Score | None = None,
) -> Parameters:
    """The parameters of a local minimum, found by coordinate descent on their grids.

    The best strength shifts with every other parameter, so a step on another grid is judged only
    after the strength has followed it. A `leap`, in grid steps, is tried at the end: it crosses a
    ridge that no single step can. A `rough` score is cheaper: it tells how far the strength shifts,
    and which steps are plainly uphill. Scores are in shares of the error.
    """
    names = list(grids)
    strength_axis = names.index("strength") if "strength" in names else None

    def values(indices: GridPoint) -> Parameters:
        return {name: grids[name][index] for name, index in zip(names, indices, strict=True)}

    exact = cache(lambda indices: score(values(indices)))
    approximate = cache(lambda indices: rough(values(indices))) if rough else exact

    def stepped(indices: GridPoint, axis: int, step: int) -> GridPoint:
        index = min(max(indices[axis] + step, 0), len(grids[names[axis]]) - 1)
        return (*indices[:axis], index, *indices[axis + 1 :])

    def with_best_strength(
        indices: GridPoint, measure: Callable[[GridPoint], float], likely: int = 1
    ) -> GridPoint:
        """`indices` with the strength that is best for the other parameters."""
        first = indices
        for step in (
            (likely, -likely) if strength_axis is not None and measure(indices) < math.inf else ()
        ):
            while measure(moved := stepped(indices, strength_axis or 0, step)) < measure(indices):
                indices = moved
            if indices != first:
                break
        return indices

    def better(indices: GridPoint, moved: GridPoint, likely: int) -> GridPoint | None:
        """`moved` with its strength adjusted, if that is lower than `indices`."""
        usual, axis = with_best_strength(indices, approximate), strength_axis or 0
        offset = indices[axis] - usual[axis]
        moved = with_best_strength(stepped(moved, axis, -offset), approximate, likely)
        if approximate(moved) > approximate(usual) + _PLAINLY_UPHILL:
            return None
        return moved if exact(moved := stepped(moved, axis, offset)) < exact(indices) else None

    def walk(indices: GridPoint, axis: int) -> GridPoint:
        if axis == strength_axis:
            return with_best_strength(indices, exact)
        first = indices
        for step in (1, -1):
            # More of anything else mostly smooths more, and so wants less strength.
            while moved := better(indices, stepped(indices, axis, step), -step):
                indices = moved
            if indices != first:
                break
        return indices

    def settle(indices: GridPoint) -> GridPoint:
        for _ in range(2):
            before = indices
            for axis in sorted(range(len(names)), key=lambda axis: axis != strength_axis):
                indices = walk(indices, axis)
            if indices == before:
                break
        return with_best_strength(indices, exact)

    indices = settle(
        with_best_strength(tuple(_nearest(grids[name], start[name]) for name in names), approximate)
    )
    if leap and leap.keys() <= grids.keys():
        landed = indices
        for name, step in leap.items():
            landed = stepped(landed, names.index(name), step)
        if lower := better(indices, landed, 1):
            indices = settle(lower)
    return values(indices)


def _nearest(grid: Sequence[Any], value: Any) -> int:
    if value in grid:
        return grid.index(value)
    return min(range(len(grid)), key=lambda index: abs(grid[index] - value))
