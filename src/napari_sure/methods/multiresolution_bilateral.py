from collections.abc import Sequence
from typing import Annotated, Literal, Self

import pydantic

from ..image.geometry import Field, Voxel
from ..stages.lab import Lab
from ..stages.multiresolution import MultiresolutionPass
from ..stages.spatial_kernel import kernel_radius
from ..stages.stage import NOISY, Setting, Stage, within
from ..stages.wavelets import Pyramid, Thresholds
from .base.method import Method, Parameter, steps
from .base.parameters import RangeStrength, SigmaSpatial, WaveletChoice, WindowRadius

_Level = Annotated[int, pydantic.Field(ge=0, le=5)]


class MultiresolutionBilateral(Method):
    """A bilateral filter at several scales, with wavelet shrinkage between. For coarse noise."""

    name = "multiresolution_bilateral"
    title = "Multiresolution bilateral"
    source = "Zhang and Gunturk (2008)"
    crop_side = 160
    takes_colours = True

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
    wavelet: WaveletChoice = "db8"
    colour_distance: Annotated[
        Literal["channel", "vector"],
        Parameter("For colour: weigh neighbours by each channel alone, or by all three at once."),
    ] = "channel"
    lab: Lab | None = None
    thresholds: tuple[Thresholds, ...] = ()  # per channel

    @property
    def _levels(self) -> tuple[int, ...]:
        return self.levels if isinstance(self.levels, tuple) else (self.levels,) * 3

    def for_component(self, index: int) -> Self:
        return self.but(levels=self._levels[index])

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        same = self.model_dump(exclude={"bypassed", "stages", "levels", "radius", "lab"})
        radius = kernel_radius(self.radius, self.sigma_spatial)
        return [
            MultiresolutionPass((NOISY,), levels=self._levels, radius=radius, lab=self.lab, **same)
        ]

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
