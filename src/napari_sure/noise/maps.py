"""A factor on the noise that changes from place to place, in the compact form that recipes keep."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
import pydantic
from pydantic import model_validator
from scipy import ndimage

from ..frozen import Frozen
from ..image.arrays import Array, Doubles
from ..image.layout import NamedPosition
from ..kernels.lanes import Floats

_STEPS = 128  # per unit of the factor's logarithm
_NIL = np.iinfo(np.int16).min  # stands for a factor of zero
_TOLERANCE = 0.01
_SMOOTH = 4  # pixels: dividing a scene by anything rougher would print the map onto it
_Count = Annotated[int, pydantic.Field(ge=1)]


class LevelMap(Frozen):
    """Factors on the standard deviation, at evenly spaced knots from end to end of each axis."""

    axes: tuple[str, ...]  # the table's columns that it changes along, then y and x
    lengths: tuple[_Count, ...]  # of those axes in the image
    knots: tuple[_Count, ...]
    rough: bool = (
        False  # whether it is each pixel's own, or so smooth that images are divided by it
    )
    given: bool = False  # by the user
    logs: str = pydantic.Field(repr=False)  # 16-bit integers, compressed by zlib, in Base64

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.axes[-2:] != ("y", "x") or not len(self.axes) == len(self.lengths) == len(
            self.knots
        ):
            raise ValueError(
                "a map needs a length and a number of knots per axis, with y and x last"
            )
        try:
            _unpacked(self.logs, self.knots)
        except (ValueError, zlib.error):
            raise ValueError("the values of the map are damaged") from None
        return self

    @classmethod
    def of(cls, factors: Array, lengths: Mapping[str, int], **kind: bool) -> Self:
        with np.errstate(divide="ignore"):
            logs = np.maximum(np.rint(np.log(factors) * _STEPS), _NIL).astype("<i2", order="C")
        planes = logs.reshape(-1, 1).view(np.uint8).T.tobytes()  # high bytes together pack well
        text = base64.b64encode(zlib.compress(planes)).decode()
        sizes = tuple(lengths.values())
        return cls(axes=tuple(lengths), lengths=sizes, knots=logs.shape, logs=text, **kind)

    @property
    def factors(self) -> Floats:
        return _unpacked(self.logs, self.knots)

    def at(self, position: NamedPosition) -> Floats:
        """The factors as (slices or 1, y, x), for an index or a range of them along each axis."""
        places = [
            np.atleast_1d(position[axis]) * ((knots - 1) / max(length - 1, 1))
            for axis, length, knots in zip(self.axes, self.lengths, self.knots, strict=True)
        ]
        values = _interpolated(self.factors, places)
        return values.reshape(-1, *values.shape[-2:])


@lru_cache(maxsize=16)
def _unpacked(text: str, shape: tuple[int, ...]) -> Floats:
    size = 2 * math.prod(shape)
    planes = zlib.decompressobj().decompress(base64.b64decode(text, validate=True), size + 1)
    logs = np.frombuffer(planes, np.uint8).reshape(2, -1).T.copy().view("<i2").reshape(shape)
    return np.asarray(np.exp(np.minimum(logs, 30 * _STEPS) / np.float32(_STEPS)) * (logs > _NIL))


def _interpolated(values: Floats, places: Sequence[Doubles]) -> Floats:
    """At the grid of these increasing places, one list to an axis."""
    values = values[tuple(slice(int(each[0]), math.ceil(each[-1]) + 1) for each in places)]
    for axis, each in reversed(list(enumerate(places))):
        below, share = np.divmod(each - int(each[0]), 1)
        lower = values.take(below.astype(int), axis, mode="clip")
        if share.any():
            upper = values.take(below.astype(int) + 1, axis, mode="clip")
            lower += (upper - lower) * share.astype(np.float32).reshape(
                -1, *[1] * (values.ndim - axis - 1)
            )
        values = lower
    return values


def _resized(values: Floats, shape: Sequence[int]) -> Floats:
    pairs = zip(values.shape, shape, strict=True)
    return _interpolated(values, [np.linspace(0, old - 1, new) for old, new in pairs])


def _fewest_knots(factors: Floats) -> Floats:
    for axis in range(factors.ndim):
        best, shape = factors, list(factors.shape)
        while shape[axis] > 1:
            shape[axis] = (shape[axis] + 1) // 2
            fewer = _resized(factors, shape)
            if np.abs(_resized(fewer, factors.shape) / factors - 1).max() > _TOLERANCE:
                break
            best = fewer
        factors = best
    return factors


def given_maps(factors: Floats, lengths: Mapping[str, int]) -> tuple[LevelMap, ...]:
    """A user's factors as a smooth map, times a rough one if they hold more. Zero is no noise."""
    noisy = factors > 0
    logs = np.log(np.where(noisy, factors, 1))
    sums, weights = (ndimage.gaussian_filter(a, _SMOOTH) for a in (logs, noisy.astype(np.float32)))
    smooth = np.exp(sums / np.maximum(weights, 1e-3))
    if noisy.all() and np.abs(factors / smooth - 1).max() < 0.15:
        return (LevelMap.of(_fewest_knots(factors), lengths, given=True),)
    knots = _fewest_knots(smooth)
    rest = factors / _resized(knots, factors.shape)
    return LevelMap.of(knots, lengths, given=True), LevelMap.of(
        rest, lengths, rough=True, given=True
    )
