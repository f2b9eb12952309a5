from collections.abc import Sequence
from typing import Annotated, Self

from ..image.geometry import Field, Voxel
from ..stages.stage import NOISY, Setting, Stage, within
from ..stages.wavelets import Pyramid, Thresholds, WaveletShrinkage
from .base.method import Method, Parameter, steps
from .base.parameters import WaveletChoice


class Wavelet(Method):
    """BayesShrink soft thresholding of wavelet details. Even-handed, but it rings near edges."""

    name = "wavelet"
    title = "Wavelet (BayesShrink)"
    source = "Zhang and Gunturk (2008)"
    crop_side = 256
    sample_size = 270_000

    strength: Annotated[
        float,
        within(0, 100),
        Parameter("A factor on BayesShrink's thresholds.", grid=steps(0.25, 4, 1.19)),
    ] = 1.0
    levels: Annotated[
        int,
        within(1, 6),
        Parameter("How many scales are thresholded.", grid=(1, 2, 3, 4, 5), in_volumes=2),
    ] = 5
    wavelet: WaveletChoice = "sym8"
    thresholds: Thresholds = ()

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        return [
            WaveletShrinkage((NOISY,), self.wavelet, self.levels, self.strength, self.thresholds)
        ]

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        pyramid = Pyramid(self.wavelet, setting.voxel)
        return self.but(thresholds=pyramid.thresholds(sample, setting.correlation, self.levels))
