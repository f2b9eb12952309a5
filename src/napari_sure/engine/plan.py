"""All that `fit` decides about one channel, or about the three colours that go together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..image.geometry import Field, Region, Voxel, added, widest
from ..kernels.lanes import Floats, Triple
from ..noise.channel import Channel
from ..risk.fine_band import HALO, FineBand
from ..risk.probe import Response, respond
from ..risk.screen import margin
from ..stages.bases.method import ColourMethod, Method
from ..stages.bases.mixture import Mixture
from ..stages.stage import Filtered, Setting
from .following import following


@dataclass(frozen=True)
class Plan:
    """Three colours are filtered as three components: `rotation` times the stabilised colours,
    with noise of `scales`. Or, given one `ColourMethod`, they are filtered as they are. Channels
    that form a series have one filter too.
    """

    channels: tuple[int, ...]
    models: tuple[Channel, ...]
    filters: tuple[Method, ...]
    rotation: tuple[tuple[float, ...], ...] = ()
    scales: tuple[float, ...] = ()
    follows_drift: bool = False

    def filters_reach(self, voxel: Voxel) -> Triple:
        return widest(*(each.reach(voxel) for each in self.filters))

    def reach(self, voxel: Voxel) -> Triple:
        margins = (margin(each, voxel.is_volume) for each in self.models)
        return added(widest(self.filters_reach(voxel), HALO), widest(*margins))

    def respond(
        self,
        stabilised: Sequence[Field],
        region: Region,
        setting: Setting,
        wanted: Sequence[int] = (),
    ) -> list[Response]:
        """Each channel filtered, or the `wanted` frames of a series."""

        is_estimated = any(each.noise.uncertainty for each in self.models)
        band = FineBand.of(setting.correlation) if is_estimated and not self.rotation else None

        def filtered(method: Method, fields: Sequence[Field]) -> list[Response]:
            def run(fields: Sequence[Field], region: Region) -> list[Response]:
                return respond_to(method, fields, region, setting, wanted=wanted, band=band)

            return (
                following(run, fields, region, setting, wanted)
                if self.follows_drift
                else run(fields, region)
            )

        if not self.rotation:
            return filtered(self.filters[0], stabilised)
        rotation, window = np.array(self.rotation, np.float32), stabilised[0].region
        components = rotated(rotation, [field.values for field in stabilised])
        images, responses, probed = [], [], False
        for method, values, scale in zip(self.filters, components, self.scales, strict=True):
            if scale == 0:
                images.append(values[region.within(window)])
                responses.append(np.zeros(region.shape, np.float32))
                continue
            (out,) = filtered(method, [Field(values / scale, window)])
            images.append(out.image * scale)
            responses.append(out.response * scale**2)
            probed |= out.probed
        colours = zip(rotated(rotation.T, images), rotated(rotation.T**2, responses), strict=True)
        return [Response(image, response, probed) for image, response in colours]


def respond_to(
    method: Method,
    stabilised: Sequence[Field],
    region: Region,
    setting: Setting,
    always_probe: bool = False,
    wanted: Sequence[int] = (),
    band: FineBand | None = None,
) -> list[Response]:
    def run(fields: Sequence[Field]) -> Sequence[Filtered]:
        if method.bypassed:
            frames = wanted or range(len(fields))
            return [Filtered(fields[n].crop(region), np.ones(region.shape, "f4")) for n in frames]
        if setting.voxel.in_series and isinstance(method, Mixture):
            return method.filter_frames(fields, region, setting, wanted)
        if len(fields) > 1 and isinstance(method, ColourMethod):
            return method.filter_colours(fields, region, setting)
        return [method.filter(fields[0], region, setting)]

    return respond(run, stabilised, region, setting.correlation, always_probe, wanted, band)


def rotated(matrix: Floats, colours: Sequence[Floats]) -> list[Floats]:
    return [row[0] * colours[0] + row[1] * colours[1] + row[2] * colours[2] for row in matrix]
