"""Finding the parameters of least risk on their ladders."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

Rungs = tuple[int, ...]
Score = Callable[[dict[str, Any]], float]
_PLAINLY = 0.02


def exhaust(score: Score, ladders: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    grid = (
        dict(zip(ladders, values, strict=True)) for values in itertools.product(*ladders.values())
    )
    return min(grid, key=score)


def descend(
    score: Score,
    ladders: Mapping[str, Sequence[Any]],
    start: Mapping[str, Any],
    leap: Mapping[str, int] | None = None,
    rough: Score | None = None,
) -> dict[str, Any]:
    """Walk downhill one ladder at a time.

    The best strength shifts with every other parameter, so a step on another ladder is judged only
    after the strength has followed it. A `leap`, in rungs, is tried at the end: it crosses a ridge
    that no single step can. A `rough` score is cheaper: it tells how far the strength shifts, and
    which steps are plainly uphill. Scores are in shares of the error.
    """
    names = list(ladders)
    follower = names.index("strength") if "strength" in names else None

    def values(rungs: Rungs) -> dict[str, Any]:
        return {name: ladders[name][rung] for name, rung in zip(names, rungs, strict=True)}

    height = cache(lambda rungs: score(values(rungs)))
    guess = cache(lambda rungs: rough(values(rungs))) if rough else height

    def stepped(rungs: Rungs, axis: int, step: int) -> Rungs:
        rung = min(max(rungs[axis] + step, 0), len(ladders[names[axis]]) - 1)
        return (*rungs[:axis], rung, *rungs[axis + 1 :])

    def strongest(rungs: Rungs, measure: Callable[[Rungs], float], likely: int = 1) -> Rungs:
        """With the best strength for the others."""
        first = rungs
        for step in (likely, -likely) if follower is not None and measure(rungs) < math.inf else ():
            while measure(moved := stepped(rungs, follower or 0, step)) < measure(rungs):
                rungs = moved
            if rungs != first:
                break
        return rungs

    def better(rungs: Rungs, moved: Rungs, likely: int) -> Rungs | None:
        """`moved` with its strength adjusted, if that is lower than `rungs`."""
        usual, axis = strongest(rungs, guess), follower or 0
        offset = rungs[axis] - usual[axis]
        moved = strongest(stepped(moved, axis, -offset), guess, likely)
        if guess(moved) > guess(usual) + _PLAINLY:
            return None
        return moved if height(moved := stepped(moved, axis, offset)) < height(rungs) else None

    def walk(rungs: Rungs, axis: int) -> Rungs:
        if axis == follower:
            return strongest(rungs, height)
        first = rungs
        for step in (1, -1):
            # More of anything else mostly smooths more, and so wants less strength.
            while moved := better(rungs, stepped(rungs, axis, step), -step):
                rungs = moved
            if rungs != first:
                break
        return rungs

    def settle(rungs: Rungs) -> Rungs:
        for _ in range(2):
            before = rungs
            for axis in sorted(range(len(names)), key=lambda axis: axis != follower):
                rungs = walk(rungs, axis)
            if rungs == before:
                break
        return strongest(rungs, height)

    rungs = settle(strongest(tuple(_nearest(ladders[name], start[name]) for name in names), guess))
    if leap and leap.keys() <= ladders.keys():
        landed = rungs
        for name, step in leap.items():
            landed = stepped(landed, names.index(name), step)
        if lower := better(rungs, landed, 1):
            rungs = settle(lower)
    return values(rungs)


def _nearest(ladder: Sequence[Any], value: Any) -> int:
    if value in ladder:
        return ladder.index(value)
    return min(range(len(ladder)), key=lambda rung: abs(ladder[rung] - value))
