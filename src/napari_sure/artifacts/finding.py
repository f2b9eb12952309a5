"""Finding which artifacts a sample shows, and where they lie."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..noise.estimators.planes import is_mosaic
from .frames import Frames
from .geometry import View
from .kinds import Artifact, Rings, Ripple, Stripes
from .pattern import SMALLEST, evidence
from .waves import fitted_wave
from .weights import flatness

_EVIDENT = 5.5  # photographs with no pattern reach 5, through their level and upright edges
_EVEN = 0.5  # a ripple has at least this share of its amplitude in every quarter of the plane
_MOST_DIRECTIONS, _MOST_RIPPLES = 3, 4
_SAME_DIRECTION = 8  # degrees
_ENOUGH = 256  # pixels a side, to tell a gain from an offset
_GAIN = 0.4  # of what a gain would leave: under a half, since the pattern is shrunk
_UNDER_DARKEST = 0.3  # where black is taken to lie, as a share of the range of intensities


class RequestedKinds(NamedTuple):
    """What the user asked for, as names of kinds."""

    if_evident: Collection[str] = ()
    in_any_case: Collection[str] = ()


class Findings(NamedTuple):
    removed: list[Artifact]
    kept: set[str]  # the kinds that are evident, and that were not asked for
    error: float  # the variance that the removal may leave, in the input's units


def find_artifacts(frames: Frames, wish: RequestedKinds) -> Findings:
    """Ripples first, then stripes, then rings: each would disturb the search for the next."""
    removed, kept, error = list[Artifact](), set[str](), 0.0
    if min(frames.values.shape[1:]) < SMALLEST or frames.mostly_valid.mean() < 0.1:
        return Findings(removed, kept, error)
    if not wish.in_any_case and is_mosaic(frames.values):  # its colours alternate, as stripes do
        return Findings(removed, kept, error)
    views = _views(frames)
    for kind, search in (("ripples", _ripples), ("stripes", _stripes), ("rings", _rings)):
        insists = kind in wish.in_any_case
        is_wanted = insists or kind in wish.if_evident
        for artifact in search(views, insists):
            if not is_wanted:
                kept.add(kind)
                if kind != "ripples":  # it alone can pass for another kind
                    break
            if not isinstance(artifact, Ripple):
                artifact = artifact.but(black=_black(frames, artifact))
            before, frames = frames.error, frames.without(artifact)
            views[:] = _views(frames)  # which the search goes on with
            if is_wanted:
                removed.append(artifact)
                error += (frames.error - before) * frames.unit**2
    return Findings(removed, kept, error)


def _views(frames: Frames) -> list[View]:
    """The mean frame, and how the middle frame differs from it."""
    mean, middle = frames.values.mean(axis=0), len(frames.values) // 2
    views = [View(mean, frames.mostly_valid)]
    return [*views, View(frames.values[middle] - mean, frames.valid[middle])] if middle else views


def _ripples(views: list[View], insists: bool) -> Iterator[Artifact]:
    peaks = [
        (n, peak)
        for n, view in enumerate(views)
        for peak in view.peaks.ripples(insists)[:_MOST_RIPPLES]
    ]
    for count, (n, peak) in enumerate(reversed(peaks) if len(views) > 1 else peaks):
        wave = fitted_wave(views[n].plane, views[n].valid, peak)
        if wave.evenness > _EVEN or (
            insists and (count == 0 or abs(wave.amplitude) ** 2 > 30 * wave.error)
        ):
            yield Ripple(frequency=wave.frequency if wave.evenness > _EVEN else peak)


def _stripes(views: list[View], insists: bool) -> Iterator[Artifact]:
    taken: list[float] = []
    for _ in range(_MOST_DIRECTIONS):
        slants = [each for view in views if _apart(each := view.angle(), [0, 90], 0.75)]
        angles = [each for each in (0.0, 90.0, *slants) if _apart(each, taken, _SAME_DIRECTION)]
        angles = [each for each in angles if insists or _apart(each, views[0].peaks.lattice, 3)]
        best = _most_evident([Stripes(angle=each) for each in angles], views, insists and not taken)
        if best is None:
            return
        assert isinstance(best, Stripes)
        taken.append(best.angle)
        yield best


def _rings(views: list[View], insists: bool) -> Iterator[Artifact]:
    if views[0].peaks.lattice and not insists:  # it is as symmetric as rings are
        return
    centres = filter(None, (view.centre(insists) for view in views))
    if best := _most_evident([Rings(centre=each) for each in centres], views, insists):
        yield best


def _apart(angle: float, others: Collection[float], degrees: float) -> bool:
    return all(abs((angle - each + 90) % 180 - 90) > degrees for each in others)


def _most_evident(
    offers: list[Stripes] | list[Rings], views: list[View], insists: bool
) -> Stripes | Rings | None:
    """The offer with the most evidence in any view. None if that is too little."""
    paths = (each.paths(views[0].plane.shape) for each in offers)
    found = np.array(
        [[evidence(view.plane, view.weights, each) for view in views] for each in paths]
    )
    if not offers or (found.max() < _EVIDENT and not insists):
        return None
    best = int(found.max(axis=1).argmax())
    is_fixed = len(views) > 1 and found[best, 1] < _EVIDENT / 2 < found[best, 0]
    return offers[best].but(is_fixed=bool(is_fixed), keeps_lines=not insists)


def _black(frames: Frames, artifact: Stripes | Rings) -> float | None:
    """The intensity at which the pattern vanishes, or None if it is as strong in dark places.

    It is removed as an offset. A gain then leaves some of it in bright places, and its negative in
    dark ones.
    """
    middle = len(frames.values) // 2
    own = slice(None) if artifact.is_fixed else slice(middle, middle + 1)
    top, left = (max(n - _ENOUGH, 0) // 2 for n in frames.values.shape[1:])
    part, origin = np.s_[own, top : top + _ENOUGH, left : left + _ENOUGH], (top, left)
    plane, valid = frames.values[part].mean(axis=0), frames.valid[part].mean(axis=0) > 0.5
    if not valid.any():
        return None
    darkest = float(np.quantile(plane[valid], 0.002))
    pattern = artifact.pattern(plane, valid, origin).values
    rest = plane - pattern
    smooth, weights = ndimage.gaussian_filter(rest, 1.5), flatness(rest, valid)
    fine = pattern - ndimage.gaussian_filter(pattern, 1.5)
    path = np.rint(artifact.paths(plane.shape, origin).across).astype(np.intp)
    sums, totals = (np.bincount(path.flat, each.flat) for each in (weights * smooth, weights))
    usual = (sums / (totals + 1e-30))[path]  # the brightness at which each path's offset was found
    expected = fine * (smooth - usual) / (np.maximum(usual - darkest, 0) + _UNDER_DARKEST)
    share = float(
        np.sum(weights * expected * (rest - smooth)) / (np.sum(weights * expected**2) + 1e-30)
    )
    if share < _GAIN:
        return None
    # A pattern that grows faster with brightness than expected vanishes nearer to the darkest.
    return frames.centre + frames.unit * (darkest - _UNDER_DARKEST / min(max(share, 1), 5))
