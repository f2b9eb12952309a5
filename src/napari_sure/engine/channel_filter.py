"""The fitted filter of one channel, as a recipe stores it and the engine runs it."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
import pydantic
from pydantic import SerializeAsAny, model_validator

from ..frozen import Frozen
from ..image.geometry import Field, Region, Voxel, widest
from ..kernels.lanes import Floats, Triple
from ..risk.fine_band import FineBand
from ..risk.probe import Response
from ..stages.bases.method import Method
from ..stages.graph import Blend
from ..stages.series import response_of
from ..stages.stage import Setting, Stage


class ChannelFilter(Frozen):
    """The fitted method for one channel, or for several that are filtered together.

    Channels that form a series share one method, and so do three colours under a `ColourMethod`.
    Otherwise colours are filtered as three components, `rotation` times the stabilised colours.
    Each component has its own method, and its noise has the standard deviation in `scales`.
    """

    channels: tuple[int, ...]
    filters: tuple[SerializeAsAny[Method], ...]
    rotation: tuple[tuple[float, ...], ...] = ()
    scales: tuple[Annotated[float, pydantic.Field(ge=0)], ...] = ()

    @model_validator(mode="after")
    def _is_one_or_three(self) -> Self:
        sizes = len(self.channels), len(self.filters), len(self.rotation), len(self.scales)
        if not self.channels or (sizes[1:] != (1, 0, 0) and sizes != (3, 3, 3, 3)):
            raise ValueError("a treatment has one filter, or three for three colours")
        matrix = np.array(self.rotation).reshape(len(self.rotation), 3)
        if not np.allclose(matrix @ matrix.T, np.eye(len(matrix)), atol=1e-4):
            raise ValueError("the rotation must be orthonormal")
        return self

    def halo(self, voxel: Voxel) -> Triple:
        return widest(*(method.halo(voxel) for method in self.filters))

    def last_stage(self, voxel: Voxel) -> Stage | None:
        return self.filters[0].last_stage(voxel)

    def without_raw(self) -> tuple[Self, Blend]:
        """The filter without its stages that work on raw values, and those stages."""
        if self.rotation:  # components exist in stabilised units only
            return self, ()
        method, raw = self.filters[0].without_raw()
        return self.but(filters=(method,)), raw

    def respond(
        self,
        stacks: Sequence[Field],
        region: Region,
        setting: Setting,
        wanted: Sequence[int],
        band: FineBand | None = None,
    ) -> list[Response]:
        """`region` of each `wanted` one of the stabilised `stacks`, filtered."""
        if not self.rotation:
            return response_of(self.filters[0].apply, stacks, region, setting, wanted, band=band)
        rotation, box = np.array(self.rotation, np.float32), stacks[0].region
        components = rotated(rotation, [stack.values for stack in stacks])
        images, divergences, probed = [], [], False
        for method, values, scale in zip(self.filters, components, self.scales, strict=True):
            if scale == 0:
                images.append(values[region.within(box)])
                divergences.append(np.zeros(region.shape, np.float32))
                continue
            (out,) = response_of(method.apply, [Field(values / scale, box)], region, setting, [0])
            images.append(out.image * scale)
            divergences.append(out.divergence * scale**2)
            probed |= out.probed
        images, divergences = rotated(rotation.T, images), rotated(rotation.T**2, divergences)
        return [Response(images[n], divergences[n], probed) for n in wanted]


def rotated(matrix: Floats, colours: Sequence[Floats]) -> list[Floats]:
    return [row[0] * colours[0] + row[1] * colours[1] + row[2] * colours[2] for row in matrix]
