"""Stages that work on blocks: sliding cosine transforms, and groups of similar patches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..image.geometry import Field, Region, Voxel, triple
from ..kernels.dct import shrink_blocks
from ..kernels.lanes import Ints, Triple
from ..kernels.patch_groups import patch_groups
from ..risk.probe import Filtered
from .spatial_kernel import volume
from .stage import Positive, Setting, Stage, within

_Side = Annotated[int, within(1, 64)]


def _shape(size: int, depth: int, voxel: Voxel) -> Triple:
    """A block of `size` pixels in the plane and at most `depth` slices, as even as voxels allow."""
    z, y, x = (size / side for side in voxel.sides)
    slices = np.clip(round(z), min(2, depth), depth) if voxel.is_volume else 1
    return int(slices), max(round(y), 2), max(round(x), 2)


def _starts(start: int, stop: int, extent: int, size: int, stride: int, phase: int = 0) -> Ints:
    """Blocks that touch the span and lie in the image: on a grid, and flush with both ends."""
    touching = range(max(start - size + 1, 0), min(stop, extent - size + 1))
    grid = touching[(phase - touching.start) % stride :: stride]
    return np.array(
        sorted({*grid, *(end for end in (0, extent - size) if end in touching)}), np.intp
    )


@dataclass(frozen=True)
class Shrink(Stage):
    """Sliding DCT blocks: a hard threshold, or with a pilot as second input a Wiener filter."""

    kind = "shrink"

    size: _Side
    strength: Positive
    depth: _Side = 4
    overlap: _Side = 4  # blocks per side of one

    def halo(self, voxel: Voxel) -> Triple:
        return triple(n - 1 for n in _shape(self.size, self.depth, voxel))

    def cost(self, voxel: Voxel) -> float:
        block = _shape(self.size, self.depth, voxel)
        # The tiles of a series are small, so much of a wide block hangs over their edges.
        overhang = (1 + block[2] / 16) ** 2 if voxel.depth_is_series else 1
        count = math.prod(n / max(n // self.overlap, 1) for n in block)
        return count * (8 + block[2] / 3) * overhang

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        # A block larger than the image would take mirrored noise for structure.
        bz, by, bx = map(min, _shape(self.size, self.depth, setting.voxel), region.extent)
        sz, sy, sx = (max(n // self.overlap, 1) for n in (bz, by, bx))
        planes = _starts(region.start[0], region.stop[0], region.extent[0], bz, sz)
        (_, y0, x0), (_, y1, x1) = region.start, region.stop
        box = Region(
            (int(planes[0]), (y0 - by + sy) // sy * sy, (x0 - bx + sx) // sx * sx),
            (int(planes[-1]) + bz, (y1 - 1) // sy * sy + by, (x1 - 1) // sx * sx + bx),
            region.extent,
        )
        noisy, *pilot = (field.take(box) for field in inputs)
        variances = setting.correlation.dct_variances((bz, by, bx))
        image = shrink_blocks(
            noisy,
            pilot[0] if pilot else None,
            variances,
            planes - planes[0],
            (sy, sx),
            self.strength,
        )
        return Filtered(image[region.within(box)])


@dataclass(frozen=True)
class Groups(Stage):
    """Groups of similar patches of the first input, found and weighted by the second."""

    kind = "groups"

    size: Annotated[int, within(1, 16)]
    group: Annotated[int, within(4, 128)]
    variance: Positive  # of the noise in the first input, as the weights are to assume it
    radius: _Side
    stride: _Side
    phase: Annotated[int, within(0, 64)] = 0
    depth: _Side = 4
    slices: _Side = 50  # the most that the search goes along depth

    def _radii(self, voxel: Voxel) -> Triple:
        z, y, x = voxel.radii(self.radius)
        # A row of sixteen candidates costs no more than a shorter one.
        return (int(np.clip(z, 1, self.slices)), y, max(x, 7)) if voxel.is_volume else (z, y, x)

    def halo(self, voxel: Voxel) -> Triple:
        patch = _shape(self.size, self.depth, voxel)
        return triple(2 * r + n - 1 for r, n in zip(self._radii(voxel), patch, strict=True))

    def cost(self, voxel: Voxel) -> float:
        patch = _shape(self.size, self.depth, voxel)
        work = (
            math.prod(patch) * (volume(self._radii(voxel)) / 3 + self.group**2) + self.group**3 / 2
        )
        return work / 2 / math.prod(min(self.stride, max(n - 1, 1)) for n in patch)

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        voxel = setting.voxel
        patch = triple(map(min, _shape(self.size, self.depth, voxel), region.extent))
        radii, box = self._radii(voxel), region.grown(self.halo(voxel))
        near, strides = region.grown(radii), [min(self.stride, max(n - 1, 1)) for n in patch]
        spans = zip(near.start, near.stop, region.extent, patch, strides, strict=True)
        grid = np.meshgrid(*(_starts(*s, self.phase) for s in spans), indexing="ij", copy=False)
        corners = np.stack(grid, axis=-1).reshape(-1, 3) - box.start
        noisy, pilot = (field.crop(box) for field in inputs)
        # Without a cleaner pilot, the weights minimise SURE, with a little ridge for safety.
        held = 1.0 if self.inputs[0] == self.inputs[1] else 0.0
        image = patch_groups(noisy, pilot, corners, patch, radii, self.group, self.variance, held)
        return Filtered(image[region.within(box)])
