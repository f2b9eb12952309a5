from collections.abc import Sequence
from typing import Annotated, Self

from ..image.geometry import Field, Region, Voxel
from ..kernels.lanes import Floats, Triple
from ..stages.bases.method import Method, Parameter, steps
from ..stages.stage import Filtered, Setting, within
from ..stages.wavelets import Pyramid, Thresholds, WaveletName, shrunk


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
    wavelet: WaveletName = "sym8"
    thresholds: Thresholds = ()

    def halo(self, voxel: Voxel) -> Triple:
        return Pyramid(self.wavelet, voxel).halo(self.levels)

    def cost(self, voxel: Voxel) -> float:
        return 300 + 6 * 8**self.levels * voxel.is_volume  # a volume's halo soon outgrows its block

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        pyramid = Pyramid(self.wavelet, setting.voxel)
        return self.but(thresholds=pyramid.thresholds(sample, setting.correlation, self.levels))

    def filter(self, noisy: Field, region: Region, setting: Setting) -> Filtered:
        pyramid = Pyramid(self.wavelet, setting.voxel)

        def denoised(values: Floats, level: int) -> Floats:
            if level == self.levels:
                return values
            coarse, bands = pyramid.split(values, level)
            bands = shrunk(bands, self.thresholds[level], self.strength)
            return pyramid.merge(denoised(coarse, level + 1), bands, level, values.shape)

        window = pyramid.window(region, self.halo(setting.voxel), self.levels)
        return Filtered(denoised(noisy.take(window), 0)[region.within(window)])
