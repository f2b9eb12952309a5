"""The fitted filter of one channel, as a recipe stores it and the engine runs it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Self

import numpy as np
import pydantic
from numpy.typing import ArrayLike
from pydantic import SerializeAsAny, model_validator

from ..frozen import Frozen
from ..image.geometry import Field, Region, Voxel, widest
from ..kernels.lanes import Floats, Triple
from ..methods.base.method import Method
from ..noise.models import Lags
from ..risk.fine_band import FineBand
from ..risk.observation import Observation, SureTerms
from ..risk.probe import Response
from ..stages.graph import Blend, apart_from_raw, run_blend
from ..stages.series import StacksFilter, response_of
from ..stages.stage import Setting, Stage


class ChannelFilter(Frozen):
    """The fitted method for one channel, or for several that are filtered together.

    Channels that form a series share one method, and so do three colours if it `takes_colours`.
    Otherwise colours are filtered as three components, `rotation` times the stabilised colours.
    Each component has its own method, and its noise has the standard deviation in `scales`.
    """

    channels: tuple[int, ...]
    filters: tuple[SerializeAsAny[Method], ...]
    rotation: tuple[tuple[float, ...], ...] = ()
    scales: tuple[Annotated[float, pydantic.Field(ge=0)], ...] = ()
    correlations: tuple[Lags, ...] = ()  # of each component's noise, if not that of the colours

    @model_validator(mode="after")
    def _is_one_or_three(self) -> Self:
        sizes = len(self.channels), len(self.filters), len(self.rotation), len(self.scales)
        if not self.channels or (sizes[1:] != (1, 0, 0) and sizes != (3, 3, 3, 3)):
            raise ValueError("a treatment has one filter, or three for three colours")
        if len(self.correlations) not in (0, len(self.scales)):
            raise ValueError("each component needs a correlation")
        if not all(each.stages for each in self.filters):
            raise ValueError("a filter has no stages")
        matrix = np.array(self.rotation).reshape(len(self.rotation), 3)
        if not np.allclose(matrix @ matrix.T, np.eye(len(matrix)), atol=1e-4):
            raise ValueError("the rotation must be orthonormal")
        return self

    @property
    def is_probed(self) -> bool:
        """Whether it is sure to run twice, since a restoration has no known derivative."""
        return all(each.restores() for each in self.filters)

    def halo(self, voxel: Voxel) -> Triple:
        return widest(*(each.halo(voxel) for each in self.filters))

    def faintest(self, setting: Setting) -> float:
        """The height, in sigmas, of the faintest spot that it promises to keep. NaN for none."""
        restoration = self.filters[0].restores()
        return restoration.faintest(setting) if restoration else math.nan

    def unrestored(self) -> Self:
        """The filter of least error."""
        return self.but(filters=tuple(each.unrestored() for each in self.filters))

    def last_stage(self, voxel: Voxel) -> Stage | None:
        return self.filters[0].last_stage(voxel)

    def run(
        self,
        seen: Sequence[Observation],
        levels: Sequence[Floats],
        region: Region,
        setting: Setting,
        wanted: Sequence[int],
    ) -> Iterator[SureTerms]:
        """`region` of each `wanted` stack, filtered. Each stack is divided by its `levels`."""
        blend, last = self.filters[0].blend(setting.voxel), self.last_stage(setting.voxel)
        is_bent = any(each.transform.is_bent for each in seen) and not self.rotation
        blend, raw = apart_from_raw(blend) if is_bent else (blend, ())
        is_estimated = any(each.noise.uncertainty for each in seen)
        band = FineBand.of(setting.correlation) if is_estimated else None
        box = region.grown(last.halo(setting.voxel)) if last else region
        stacks = [each.stabilised(level) for each, level in zip(seen, levels, strict=True)]
        if self.rotation:
            responses = self._in_components(stacks, box, setting)
        else:
            run = _filter(self.filters[0], blend, raw)
            responses = response_of(run, stacks, box, setting, wanted, self.is_probed, band)
        each = len(responses) // len(wanted)
        for k, n in enumerate(wanted):
            stack, own = seen[n], responses[k * each : (k + 1) * each]
            terms, *ends = (stack.sure_terms(response, levels[n], box) for response in own)
            if raw:
                (linear,) = run_blend(raw, [stack.scaled], box, setting, [0])
                terms = stack.with_linear(terms, linear, sum(dict(raw).values()), box)
            if ends:  # of the restoration, which has seen the raw members as stabilised ones
                terms = stack.with_change(terms, ends[0], ends[1], box)
            if last:
                image = last.run([Field(terms.restored, box), stack.scaled], region, setting).image
                terms = stack.with_image(terms.part(region.within(box)), image, region)
            yield terms

    def _in_components(
        self, stacks: Sequence[Field], region: Region, setting: Setting
    ) -> list[Response]:
        rotation, box = np.array(self.rotation, np.float32), stacks[0].region
        components = rotated(rotation, [stack.values for stack in stacks])
        images, divergences, probed = [], [], False
        for n, (method, values, scale) in enumerate(
            zip(self.filters, components, self.scales, strict=True)
        ):
            if scale == 0:
                images.append(values[region.within(box)])
                divergences.append(np.zeros(region.shape, np.float32))
                continue
            run = _filter(method, method.blend(setting.voxel))
            (out,) = response_of(
                run,
                [Field(values / scale, box)],
                region,
                with_plane(setting, self.correlations, n),
                [0],
                self.is_probed,
            )
            images.append(out.image * scale)
            divergences.append(out.divergence * scale**2)
            probed |= out.probed
        images, divergences = rotated(rotation.T, images), rotated(rotation.T**2, divergences)
        return [Response(*pair, probed) for pair in zip(images, divergences, strict=True)]


def with_plane(setting: Setting, correlations: Sequence[ArrayLike], component: int) -> Setting:
    """The setting with that component's own correlation within a slice, if it has one."""
    if not correlations:
        return setting
    plane = np.array(correlations[component])
    return replace(setting, correlation=replace(setting.correlation, plane=plane))


def _filter(method: Method, blend: Blend, raw: Blend = ()) -> StacksFilter:
    restoration = method.restores()
    return partial(restoration.run, blend, raw) if restoration else partial(run_blend, blend)


def rotated(matrix: Floats, colours: Sequence[Floats]) -> list[Floats]:
    return [row[0] * colours[0] + row[1] * colours[1] + row[2] * colours[2] for row in matrix]
