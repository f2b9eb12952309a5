"""One pass of non-local means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..image.geometry import Field, Region, Voxel, added, times, triple
from ..kernels.lanes import Floats, Triple
from ..kernels.nlm import nlm
from ..kernels.patch_average import patch_average
from ..risk.probe import Filtered
from .spatial_kernel import kernel_radii, spatial_weights, volume
from .stage import NOISY, Positive, Setting, Stage, within

_PATCHES_FOR_PCA = 4000


@dataclass(frozen=True)
class NlmPass(Stage):
    """Averages its last input over the places whose patches match in its first."""

    kind = "nlm"

    strength: Positive
    patch_radius: Annotated[int, within(0, 7)]
    radius: Annotated[int, within(0, 50)]
    components: Annotated[int, within(0, 32)]
    averaging: Literal["pixelwise", "patchwise"] = "pixelwise"
    basis: tuple[tuple[float, ...], ...] = ()

    def _radii(self, voxel: Voxel) -> Triple:
        return voxel.radii(self.radius)

    def _window(self, voxel: Voxel) -> Floats:
        return np.ones([2 * r + 1 for r in self._radii(voxel)], np.float32)

    def halo(self, voxel: Voxel) -> Triple:
        patches = 2 if self.averaging == "patchwise" else 1
        return added(self._radii(voxel), times(voxel.radii(self.patch_radius), patches))

    def cost(self, voxel: Voxel) -> float:
        each = (2.5 if self.averaging == "pixelwise" else 7) + self.components / 6
        return each * volume(voxel.radii(self.radius))

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        patch = setting.voxel.radii(self.patch_radius)
        if not 0 < self.components < volume(patch):
            return replace(self, basis=())  # a complete basis would change no distance
        basis = principal_components(sample, patch)[: self.components]
        return replace(self, basis=tuple(map(tuple, basis.round(6).tolist())))

    def run(self, inputs: Sequence[Field], region: Region, setting: Setting) -> Filtered:
        voxel, patchwise, basis = setting.voxel, self.averaging == "patchwise", None
        patch, halo, weights = voxel.radii(self.patch_radius), self.halo(voxel), self._window(voxel)
        guide, *others = (each.take(region.padded(halo)) for each in inputs)
        if self.basis:
            basis = np.array(self.basis, np.float32).reshape(-1, *(2 * p + 1 for p in patch))
        if not (patchwise or others):
            return Filtered(*nlm(guide, weights, patch, self.strength, region.copies(halo), basis))
        values = others[0] if others else guide
        return Filtered(
            patch_average(guide, values, weights, patch, self.strength, patchwise, basis)
        )


@dataclass(frozen=True)
class GaussianNlmPass(NlmPass):
    """The same in a round window, whose weights fall with distance."""

    kind = "gaussian_nlm"

    radius: Annotated[int, within(0, 120)]
    sigma_spatial: Positive = 1.0

    def _radii(self, voxel: Voxel) -> Triple:
        return kernel_radii(self.radius, voxel)

    def _window(self, voxel: Voxel) -> Floats:
        return spatial_weights(self.radius, self.sigma_spatial, voxel)

    def cost(self, voxel: Voxel) -> float:
        is_plain = self.averaging == "pixelwise" and self.inputs == (NOISY,)
        return (2.5 if is_plain else 4) * volume(self._radii(voxel))


def principal_components(sample: Sequence[Field], patch: Triple) -> Floats:
    """The principal components of the sample's patches, strongest first, one to a row."""
    shape = triple(2 * p + 1 for p in patch)
    rows = []
    for crop in sample:
        windows = sliding_window_view(crop.take(crop.region.padded(patch)), shape)
        count = min(crop.values.size, _PATCHES_FOR_PCA // len(sample))
        picks = np.random.default_rng(0).integers(crop.values.size, size=count)
        rows.append(windows[np.unravel_index(picks, crop.values.shape)].reshape(count, -1))
    patches = np.concatenate(rows, dtype=float)
    patches -= patches.mean()
    basis = np.linalg.eigh(patches.T @ patches)[1].T[::-1]
    return np.asarray(basis)
