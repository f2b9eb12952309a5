"""Boxes in an image, and the pixels that fill them. Axes are always (depth, y, x)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import add, sub

import numpy as np

from ..cancel import raise_if_cancelled
from ..kernels.lanes import Floats, Ints, Triple
from ..kernels.mirror import gather, mirrored_span, own_copies
from ..kernels.separable import correlate
from .arrays import Array


def triple(values: Iterable[float]) -> Triple:
    depth, y, x = values
    return int(depth), int(y), int(x)


def added(*halos: Triple) -> Triple:
    return triple(map(sum, zip(*halos, strict=True)))


def times(halo: Triple, count: int) -> Triple:
    return triple(count * r for r in halo)


def widest(*halos: Triple) -> Triple:
    return triple(map(max, zip(*halos, strict=True)))


@dataclass(frozen=True)
class Region:
    """A box in an image of shape `extent`."""

    start: Triple
    stop: Triple
    extent: Triple

    @classmethod
    def whole(cls, shape: Iterable[int]) -> "Region":
        extent = triple(shape)
        return cls((0, 0, 0), extent, extent)

    @property
    def shape(self) -> Triple:
        return triple(map(sub, self.stop, self.start))

    def padded(self, halo: Triple) -> "Region":
        """The box and `halo` pixels around it, even where that leaves the image."""
        start, stop = map(sub, self.start, halo), map(add, self.stop, halo)
        return Region(triple(start), triple(stop), self.extent)

    def grown(self, halo: Triple) -> "Region":
        """The box and `halo` pixels around it, as far as the image goes."""
        box = self.padded(halo)
        return Region(
            widest(box.start, (0, 0, 0)), triple(map(min, box.stop, box.extent)), box.extent
        )

    def inside(self, outer: "Region") -> "Region":
        """The same box, if `outer` were the whole image."""
        back = triple(-n for n in outer.start)
        return Region(added(self.start, back), added(self.stop, back), outer.shape)

    def within(self, outer: "Region") -> tuple[slice, ...]:
        spans = zip(self.start, self.stop, outer.start, strict=True)
        return tuple(slice(start - origin, stop - origin) for start, stop, origin in spans)

    def copies(self, halo: Triple) -> tuple[Floats, Floats, Floats]:
        """Per axis, where the box's pixels meet their own mirror images."""
        depth, y, x = map(own_copies, self.start, self.stop, self.extent, halo)
        return depth, y, x


@dataclass(frozen=True)
class Field:
    """The pixels of one region of an image."""

    values: Floats
    region: Region

    @classmethod
    def whole(cls, values: Floats) -> "Field":
        return cls(values, Region.whole(values.shape))

    def crop(self, region: Region) -> Floats:
        return self.values[region.within(self.region)]

    def take(self, region: Region) -> Floats:
        """A copy of `region` for a kernel, mirrored where it leaves the image."""
        return gather(self.values, *self._spans(region))

    def correlated(self, region: Region, filters: Sequence[Array]) -> Floats:
        """`region` after a filter of odd length along each axis, with mirrored borders."""
        padded = region.padded(triple(len(taps) // 2 for taps in filters))
        return correlate(self.values, filters, self._spans(padded))

    def _spans(self, region: Region) -> list[Ints]:
        raise_if_cancelled()  # every stage of every filter starts here
        spans = region.start, region.stop, region.extent, self.region.start, self.values.shape[-3:]
        return list(map(mirrored_span, *spans))


@dataclass(frozen=True)
class Voxel:
    """A voxel's sides in pixels of the finest axis; infinite along an axis that is not filtered."""

    sides: tuple[float, float, float] = (math.inf, 1.0, 1.0)
    depth_is_series: bool = False  # whether depth is time, or another series of one scene
    is_frame: bool = False  # whether the stack is one frame of such a series

    @property
    def is_volume(self) -> bool:
        return math.isfinite(self.sides[0])

    @property
    def has_series(self) -> bool:
        return self.depth_is_series or self.is_frame

    def radii(self, radius: float) -> Triple:
        """The nearest whole numbers of voxels, per axis, to a length in pixels."""
        return triple(math.floor(radius / side + 0.5) for side in self.sides)

    def squared_distances(self, radii: Triple) -> Floats:
        """From the centre of a window of these radii to each of its voxels."""
        depth, y, x = (
            (np.arange(-radius, radius + 1) * (side if radius else 0)) ** 2
            for radius, side in zip(radii, self.sides, strict=True)
        )
        return np.asarray(depth[:, None, None] + y[:, None] + x, np.float32)
