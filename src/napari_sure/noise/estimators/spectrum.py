"""The cautious spectrum: noise that a short filter has smeared along each axis, or none has.

In flat blocks, the power of each part is that noise plus the tail of a scene. The tail falls with
frequency as a power law behind a lens, alike in all directions, and the noise does not.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...image.arrays import Doubles
from ..correlation import Correlation, cosines, lag_response
from .blocks import INNER, ORDER, POLYNOMIALS, SIDE, Blocks
from .readings import middle, usual_power

_LAGS = 8
_FREQUENCIES = (np.arange(64) + 0.5) * np.pi / 64
_WIDEST = 0.9  # pixels: what is smoother than this is scene, unless it shows otherwise
_LENSES = (0.0, 0.5, 0.7, 0.9, 1.2, 1.6, 2.2)  # the widths of blur that a tail may have had
_USED = INNER & (ORDER >= 4)
_ROUGH_TAIL = 0.35  # how far a real tail strays from any of these
_ROUGH_NOISE = 0.02
_CORRELATED = 10.0  # the misfit that a correlation must explain
_UNLIKELY = 12.0  # a misfit this far above the least has no say

Pair = tuple[int, int]  # of shapes: down, and across


class Spectrum(NamedTuple):
    variance: float  # relative to the level that the blocks were divided by
    correlation: Doubles  # by lag
    error: float  # relative
    purity: Doubles  # the share of each part, in flat blocks, that is noise
    misfit: float = 0.0  # per part
    shapes: Pair = (0, 0)  # that fit best
    uneven: float = 0.0  # the share of a grain that is in doubt for following the scene

    @classmethod
    def white(cls) -> "Spectrum":
        return cls(1.0, np.ones((1, 1)), 0.0, np.ones(len(ORDER)))

    @property
    def parts(self) -> Doubles:
        """The power of each part under unit noise."""
        return (
            Correlation(self.correlation, np.ones(1))
            .filtered([1], POLYNOMIALS, POLYNOMIALS)
            .ravel()
        )


class _Shapes(NamedTuple):
    """The correlations that noise may have along one axis. The first is none."""

    lags: Doubles
    parts: Doubles
    price: Doubles
    landmarks: list[int]  # where a search looks first


@cache
def _shapes(wide: bool) -> _Shapes:
    def response(taps: Doubles) -> Doubles:
        return (cosines(_FREQUENCIES, len(taps)) @ taps) ** 2

    w, cos = _FREQUENCIES, np.cos(_FREQUENCIES)
    families = {
        0.0: [np.ones_like(w)],
        # A lens, or a camera's own smoothing. A step moves the variance by up to 2%.
        1.0: [
            response(np.exp(-(np.arange(_LAGS) ** 2) / (2 * s**2)))
            for s in np.arange(0.28, 2 * _WIDEST if wide else _WIDEST, 0.004)
        ],
        # Sharpening.
        2.0: [1 - 2 * share * cos for share in np.arange(0.02, 0.5, 0.02)],
        # A slow amplifier.
        5.0: [1 / (1 + r**2 - 2 * r * cos) for r in np.arange(0.1, 0.71, 0.03)],
        # The ramp of a back-projection, and its roll-off.
        8.0: [w**n * np.exp(-((s * w) ** 2)) for n in (1, 1.5, 2) for s in np.arange(0, 0.8, 0.04)],
    }
    spectra = np.concatenate(list(families.values()))
    lags = spectra @ np.cos(np.outer(w, np.arange(_LAGS))) / spectra.sum(axis=1, keepdims=True)
    price = np.repeat(list(families), [len(each) for each in families.values()])
    landmarks = [
        int(n) for each in families for n in np.flatnonzero(price == each)[:: 6 if each == 1 else 3]
    ]
    return _Shapes(lags, lags @ lag_response(POLYNOMIALS, _LAGS).T, price, landmarks)


@cache
def _tails() -> Doubles:
    """The power that each kind of scene leaves in each part."""
    passed = np.abs(POLYNOMIALS @ np.exp(1j * np.outer(np.arange(SIDE), _FREQUENCIES))) ** 2
    squared = np.add.outer(_FREQUENCIES**2, _FREQUENCIES**2)
    spectra = [np.exp(-(width**2) * squared) / squared ** (1 if width else 2) for width in _LENSES]
    tails = np.array([(passed @ each @ passed.T).ravel() for each in spectra])
    return np.asarray(tails / tails[:, _USED].max(axis=1, keepdims=True))


def _flat_power(blocks: Blocks, variance: Doubles) -> tuple[Doubles, Doubles]:
    """Each part's mean power in blocks that are flat at the orders beside it, and its error."""
    scale = variance.astype(np.float32)
    usual, power, chance = usual_power(blocks, variance), np.zeros(len(ORDER)), np.zeros(len(ORDER))
    for parity in (0, 1):
        own = parity == ORDER % 2
        witnesses = ~own & (ORDER >= 3) & (ORDER <= 10)
        busy = blocks.power @ (witnesses / usual).astype(np.float32) / scale
        busy = busy + blocks.around(np.minimum(busy, 3 * middle(busy)))
        calm = busy <= 1.7 * np.quantile(busy[busy > 0] if busy.any() else busy, 0.08)
        flat = blocks.power.compress(calm, axis=0) / scale[calm, None]
        mean = np.einsum("bp->p", flat)[own] / len(flat)
        square = np.einsum("bp,bp->p", flat, flat)[own] / len(flat)
        power[own] = np.maximum(mean, 1e-9)
        scatter = np.median((square - mean**2) / power[own] ** 2)
        chance[own] = np.sqrt(max(scatter, 2) * blocks.overlap / len(flat))
    return power, chance


def _mixtures(power: Doubles, chance: Doubles, noises: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """For each noise and each tail: the amount of either, and the misfit as a deviance."""
    noise, tail = noises[:, None, _USED] / power[_USED], _tails()[None, :, _USED] / power[_USED]
    noise, tail = noise.astype(np.float32), tail.astype(np.float32)
    known = (chance[_USED] ** 2 + _ROUGH_NOISE**2).astype(np.float32)
    ones = np.ones_like(known)  # a product sums short rows far faster than `sum`
    scene = np.broadcast_to(
        np.maximum(1 - noise / noise.max(axis=2, keepdims=True), 0), (len(noise), *tail.shape[1:])
    )
    for _ in range(3):
        say = 1 / (known + (_ROUGH_TAIL * np.minimum(scene, 1)) ** 2)
        n, t = say * noise, say * tail
        nn, nt = np.einsum("ntp,np->nt", n, noise[:, 0]), np.einsum("ntp,tp->nt", n, tail[0])
        tt, n1, t1 = np.einsum("ntp,tp->nt", t, tail[0]), n @ ones, t @ ones
        b = np.clip((nn * t1 - nt * n1) / np.maximum(nn * tt - nt**2, 1e-6 * nn * tt), 0, t1 / tt)
        a = np.maximum(n1 - b * nt, 1e-3 * n1) / nn
        scene = b[..., None] * tail
    fitted = a[..., None] * noise + scene
    spread = known + (_ROUGH_TAIL * scene / fitted) ** 2
    misfit = 6 * np.log(1 + np.log(fitted) ** 2 / spread / 5) + np.log(spread / known)
    return a, b, (misfit @ ones).astype(float)


def fit_spectrum(
    blocks: Blocks,
    variance: Doubles,
    correlated: bool | None,
    wide: bool = False,
    start: Pair = (0, 0),
) -> Spectrum:
    """`correlated=None` lets the blocks decide. `wide` admits noise as smooth as a scene.

    The search goes on from `start`, if that beats white noise.
    """
    (power, chance), shapes = _flat_power(blocks, variance), _shapes(wide)
    tried: dict[Pair, tuple[Doubles, Doubles, Doubles]] = {}
    least: dict[Pair, float] = {}

    def parts(pairs: Sequence[Pair]) -> Doubles:
        down, across = shapes.parts[np.transpose(pairs)]
        return np.asarray((down[:, :, None] * across[:, None]).reshape(len(pairs), -1))

    def best_of(pairs: Sequence[Pair]) -> Pair:
        if pairs := [each for each in pairs if each not in tried]:
            a, b, misfit = _mixtures(power, chance, parts(pairs))
            down, across = np.transpose(pairs)
            price = (
                shapes.price[down]
                + shapes.price[across]
                + _CORRELATED * (down * across > 0) * (down != across)
            )
            price = price + _CORRELATED * (down + across > 0) * (not correlated)
            tried.update(zip(pairs, zip(a, b, misfit + price[:, None], strict=True), strict=True))
            least.update(zip(pairs, misfit.min(axis=1) + price, strict=True))
        return min(least, key=least.__getitem__)

    marks = shapes.landmarks

    def best_along(line: Callable[[int], Pair]) -> Pair:
        """Tries the landmarks, and then every shape around those that are promising."""
        best_of(list(map(line, marks)))
        misfits = np.array([least[line(n)] for n in marks])
        # A narrow valley in another family may lie between two landmarks.
        dips = (misfits == ndimage.minimum_filter1d(misfits, 3)) & (misfits < 3 * misfits.min())
        ends = [0, *marks, len(shapes.lags)]
        promising = np.flatnonzero(dips | (misfits < misfits.min() + _UNLIKELY))
        around = {n for k in promising for n in range(ends[k], ends[k + 2])}
        return best_of(list(map(line, sorted(around))))

    best = best_of([(0, 0), start])
    if correlated is not False and best == (0, 0):
        best = best_of([pair for n in marks[1:] for pair in ((0, n), (n, 0), (n, n))])
    if best != (0, 0):
        if best[0] == best[1]:
            best = best_along(lambda n: (n, n))
        best = best_along(lambda n: (best[0], n))
        best = best_along(lambda n: (n, best[1]))
    # What is nearly as likely, and smears the same axes, is averaged in.
    kin = [pair for pair in tried if list(map(bool, pair)) == list(map(bool, best))]
    a, b, misfit = (np.array([tried[pair][n] for pair in kin], float) for n in range(3))
    belief = np.exp((misfit.min() - misfit) / 2)
    belief /= belief.sum()
    amounts, (down, across) = np.sum(belief * a, axis=1), shapes.lags[np.transpose(kin)]
    total, noise = amounts.sum(), amounts @ parts(kin)
    table = (down.T * amounts) @ across / total
    rows, columns = _reach(table[:, 0]), _reach(table[0])
    error = math.sqrt(np.sum(belief * (a / total - 1) ** 2)) * (best != (0, 0))
    purity = noise / (noise + np.sum(belief * b, axis=0) @ _tails())
    return Spectrum(
        total, table[:rows, :columns] / table[0, 0], error, purity, misfit.min() / _USED.sum(), best
    )


def _reach(lags: Doubles) -> int:
    """How many lags matter, even to the frequency at which the noise is faintest."""
    faintest = max((cosines(_FREQUENCIES, len(lags)) @ lags).min(), 0.003)
    return int(np.flatnonzero(np.abs(lags) > 0.03 * faintest)[-1]) + 1
