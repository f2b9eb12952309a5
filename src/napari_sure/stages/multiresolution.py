"""A bilateral filter at several scales, with wavelet shrinkage between them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np

from ..image.geometry import Field, Region, Voxel, added, triple
from ..kernels.lanes import Floats, Triple, with_slack
from ..kernels.nlm import nlm
from ..kernels.paired_bilateral import paired_bilateral
from .lab import Lab
from .spatial_kernel import kernel_radii, round_volume, spatial_weights
from .stage import Positive, Setting, Stage, within
from .wavelets import Pyramid, Thresholds, WaveletName, shrunk


@dataclass(frozen=True)
class MultiresolutionPass(Stage):
    """It takes one stack, or with `lab` three colours."""

    kind = "multiresolution"
    spans_colours = True

    wavelet: WaveletName
    levels: tuple[Annotated[int, within(0, 5)], ...]  # per channel, as are the thresholds
    shrinkage: float  # a factor on the thresholds
    strength: Positive
    sigma_spatial: Positive
    radius: Annotated[int, within(0, 120)]
    colour_distance: Literal["channel", "vector"]
    lab: Lab | None
    thresholds: tuple[Thresholds, ...] = field(hash=False)

    def halo(self, voxel: Voxel) -> Triple:
        pyramid, deepest = Pyramid(self.wavelet, voxel), max(self.levels)
        windows = [
            triple(np.multiply(kernel_radii(self.radius, pyramid.voxel_at(n)), pyramid.stride(n)))
            for n in range(deepest + 1)
        ]
        return added(pyramid.halo(deepest), *windows)

    def cost(self, voxel: Voxel) -> float:
        of_halo = 8 ** max(self.levels) * 6 * voxel.is_volume
        return 300 + of_halo + 1.4 * round_volume(self.radius, voxel)

    def run_together(
        self, stacks: Sequence[Field], region: Region, setting: Setting
    ) -> list[Field]:
        pyramid = Pyramid(self.wavelet, setting.voxel)
        box = pyramid.window(region, self.halo(setting.voxel), max(self.levels))
        given = [colour.take(box) for colour in stacks]
        channels = self.lab.forward(given) if self.lab else given
        results = self._denoised(dict(enumerate(channels)), 0, pyramid, setting)
        core = region.within(box)
        images = [image[core] for image in results.values()]
        if self.lab:
            images = self.lab.backward(images, [colour[core] for colour in given])
        return [Field(image, region) for image in images]

    def _denoised(
        self, channels: dict[int, Floats], level: int, pyramid: Pyramid, setting: Setting
    ) -> dict[int, Floats]:
        deeper = {n: pyramid.split(v, level) for n, v in channels.items() if self.levels[n] > level}
        if deeper:
            coarse = self._denoised(
                {n: s[0] for n, s in deeper.items()}, level + 1, pyramid, setting
            )
            for n, (_, bands) in deeper.items():
                bands = shrunk(bands, self.thresholds[n][level], self.shrinkage)
                channels[n] = pyramid.merge(coarse[n], bands, level, channels[n].shape)
        sigma = pyramid.noise(setting.correlation, level - 1) if level else 1.0
        fields, voxel = {n: Field.whole(v) for n, v in channels.items()}, pyramid.voxel_at(level)
        region, radii = next(iter(fields.values())).region, kernel_radii(self.radius, voxel)
        padded = {n: each.take(region.padded(radii)) for n, each in fields.items()}
        weights, width = (
            spatial_weights(self.radius, self.sigma_spatial, voxel),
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
