from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
import pydantic

from ..image.geometry import Field, Region, Voxel, added, triple
from ..kernels.lanes import Floats, Triple, with_slack
from ..kernels.nlm import nlm
from ..kernels.paired_bilateral import paired_bilateral
from ..stages.bases.method import ColourMethod, Parameter, steps
from ..stages.bases.parameters import RangeStrength, SigmaSpatial, WindowRadius
from ..stages.lab import Lab
from ..stages.spatial_kernel import kernel_radii, kernel_radius, round_volume, spatial_weights
from ..stages.stage import Filtered, Setting, within
from ..stages.wavelets import Pyramid, Thresholds, WaveletName, shrunk

_Level = Annotated[int, pydantic.Field(ge=0, le=5)]


class MultiresolutionBilateral(ColourMethod):
    """A bilateral filter at several scales, with wavelet shrinkage between. For coarse noise."""

    name = "multiresolution_bilateral"
    title = "Multiresolution bilateral"
    source = "Zhang and Gunturk (2008)"
    crop_side = 160

    strength: RangeStrength = 1.0
    shrinkage: Annotated[
        float,
        within(0, 100),
        Parameter("A factor on BayesShrink's thresholds.", grid=steps(0.125, 4, 1.41)),
    ] = 1.0
    sigma_spatial: SigmaSpatial = 1.59
    levels: Annotated[
        _Level | tuple[_Level, _Level, _Level],
        Parameter(
            "How many coarser scales are filtered; for colour, one each for L*, a*, b*.",
            grid=(1, 2, 3, 4),
        ),
    ] = 1
    radius: WindowRadius = None
    wavelet: WaveletName = "db8"
    colour_distance: Annotated[
        Literal["channel", "vector"],
        Parameter("For colour: weigh neighbours by each channel alone, or by all three at once."),
    ] = "channel"
    lab: Lab | None = None
    thresholds: tuple[Thresholds, ...] = ()  # per channel

    @property
    def _levels(self) -> tuple[int, ...]:
        return self.levels if isinstance(self.levels, tuple) else (self.levels,) * 3

    @property
    def _radius(self) -> int:
        return kernel_radius(self.radius, self.sigma_spatial)

    def for_component(self, index: int) -> Self:
        return self.but(levels=self._levels[index])

    def halo(self, voxel: Voxel) -> Triple:
        pyramid, deepest = Pyramid(self.wavelet, voxel), max(self._levels)
        windows = [
            triple(np.multiply(kernel_radii(self._radius, pyramid.voxel_at(n)), pyramid.stride(n)))
            for n in range(deepest + 1)
        ]
        return added(pyramid.halo(deepest), *windows)

    def cost(self, voxel: Voxel) -> float:
        of_halo = 8 ** max(self._levels) * 6 * voxel.is_volume
        return 300 + of_halo + 1.4 * round_volume(self._radius, voxel)

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        pyramid = Pyramid(self.wavelet, setting.voxel)
        return self.but(
            thresholds=(pyramid.thresholds(sample, setting.correlation, self._levels[0]),)
        )

    def learnt_in_colour(self, samples: Sequence[Sequence[Field]], setting: Setting) -> Self:
        lab, pyramid = Lab.of(samples), Pyramid(self.wavelet, setting.voxel)
        crops = [
            lab.forward([crop.values for crop in colours]) for colours in zip(*samples, strict=True)
        ]
        thresholds = tuple(
            pyramid.thresholds(
                [Field.whole(crop[n]) for crop in crops], setting.correlation, levels
            )
            for n, levels in enumerate(self._levels)
        )
        return self.but(lab=lab, thresholds=thresholds)

    def filter(self, noisy: Field, region: Region, setting: Setting) -> Filtered:
        return self.filter_colours([noisy], region, setting)[0]

    def filter_colours(
        self, colours: Sequence[Field], region: Region, setting: Setting
    ) -> list[Filtered]:
        pyramid = Pyramid(self.wavelet, setting.voxel)
        box = pyramid.window(region, self.halo(setting.voxel), max(self._levels))
        given = [colour.take(box) for colour in colours]
        channels = self.lab.forward(given) if self.lab else given
        results = self._denoised(dict(enumerate(channels)), 0, pyramid, setting)
        core = region.within(box)
        images = [image[core] for image in results.values()]
        if self.lab:
            images = self.lab.backward(images, [colour[core] for colour in given])
        return [Filtered(image) for image in images]

    def _denoised(
        self, channels: dict[int, Floats], level: int, pyramid: Pyramid, setting: Setting
    ) -> dict[int, Floats]:
        deeper = {
            n: pyramid.split(v, level) for n, v in channels.items() if self._levels[n] > level
        }
        if deeper:
            coarse = self._denoised(
                {n: s[0] for n, s in deeper.items()}, level + 1, pyramid, setting
            )
            for n, (_, bands) in deeper.items():
                bands = shrunk(bands, self.thresholds[n][level], self.shrinkage)
                channels[n] = pyramid.merge(coarse[n], bands, level, channels[n].shape)
        sigma = pyramid.noise(setting.correlation, level - 1) if level else 1.0
        fields, voxel = {n: Field.whole(v) for n, v in channels.items()}, pyramid.voxel_at(level)
        region, radii = next(iter(fields.values())).region, kernel_radii(self._radius, voxel)
        padded = {n: field.take(region.padded(radii)) for n, field in fields.items()}
        weights, width = (
            spatial_weights(self._radius, self.sigma_spatial, voxel),
            self.strength * sigma,
        )
        if self.colour_distance == "channel" or len(fields) == 1:
            return {n: paired_bilateral(v, weights, width)[0] for n, v in padded.items()}
        # Non-local means with one-pixel patches, whose components are the channels.
        features, copies = with_slack(np.array(list(padded.values()))), region.copies(radii)
        basis = np.zeros((len(fields), 1, 1, 1), np.float32)
        return {
            n: nlm(values, weights, (0, 0, 0), width, copies, basis, features)[0]
            for n, values in padded.items()
        }
