"""The first release's rules for bad pixels, which its recipes keep to. Never edit them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import model_serializer
from scipy import ndimage

from ..image.arrays import Mask
from ..kernels.lanes import Triple
from ..noise.bad_pixels import FILL_RADIUS, BadPixelRules, Prepared, Scaled, fill, union
from ..noise.models import ChannelNoise, Level

_SIDE = 7


class FirstRules(BadPixelRules):
    """They find no defects, and take only squares of equal values for a mask."""

    @model_serializer
    def _as_null(self) -> None:
        return None

    def halo(self, noise: ChannelNoise, is_volume: bool) -> Triple:
        return int(is_volume), FILL_RADIUS, FILL_RADIUS

    def prepared(
        self, stack: Scaled, extent: Triple, noise: ChannelNoise, level: Level, is_volume: bool
    ) -> Prepared:
        pixels, scaled, missing, transform = stack
        fill(scaled, missing, is_volume, mosaic=False)
        excluded = union(missing, _constant_squares(pixels))
        return Prepared(scaled, transform.stabilise(scaled), missing, None, excluded)


def with_first_rules(channel: Any) -> Any:
    """A stored channel with these rules in place, if it names none. Every format writes them so."""
    if isinstance(channel, dict) and channel.get("screening") is None:
        return channel | {"screening": FirstRules()}
    return channel


def _constant_squares(planes: NDArray[Any]) -> Mask | None:
    """The pixels that lie in a square of equal values, or None if there are none."""
    if min(planes.shape[1:]) < _SIDE:
        constant = (planes == planes[:, :1, :1]).all(axis=(1, 2), keepdims=True)
        return np.broadcast_to(constant, planes.shape) if constant.any() else None
    # Every such square holds a whole cell of this coarser grid, so most images end here.
    rows, columns = (n // 4 * 4 for n in planes.shape[1:])
    equal = np.equal(planes[:, :rows:4, :columns], planes[:, 3:rows:4, :columns], order="C")
    z, y, x = np.nonzero(equal.view(np.uint32) == 0x01010101)  # four in a row
    for dy, dx in ((0, 3), (1, 1), (2, 2), (1, 2), (2, 1), (1, 0), (2, 3), (0, 1)):
        same = planes[z, 4 * y + dy, 4 * x + dx] == planes[z, 4 * y, 4 * x]
        z, y, x = z[same], y[same], x[same]
    if not len(z):
        return None
    same = planes[:, 1:, 1:] == planes[:, :-1, :-1]
    same &= (planes[:, 1:, 1:] == planes[:, 1:, :-1]) & (planes[:, 1:, 1:] == planes[:, :-1, 1:])
    centres = np.zeros(planes.shape, bool)
    centres[:, 1:, 1:] = same
    centres = ndimage.minimum_filter(
        centres, (1, _SIDE - 1, _SIDE - 1), mode="constant", origin=(0, -1, -1)
    )
    if not centres.any():
        return None
    return np.asarray(ndimage.maximum_filter(centres, (1, _SIDE, _SIDE), mode="constant"))
