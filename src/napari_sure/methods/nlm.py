from collections.abc import Sequence
from typing import Annotated, Literal, Self

from ..image.geometry import Field, Voxel
from ..stages.nlm import NlmPass
from ..stages.stage import NOISY, Setting
from .base.method import Method, Parameter
from .base.parameters import Averaging, Components, PatchRadius, PatchStrength, SearchRadius
from .base.tuner import Tuner

# Where searches in a slice mostly end. From smaller patches they stall on a plateau in dim images.
_LIKELY = {"patch_radius": 4, "averaging": "patchwise"}


class NonLocalMeans(Method):
    """Averages pixels whose surroundings look alike. Good on repeating structure."""

    name = "nlm"
    title = "Non-local means"
    source = "Van De Ville and Kocher (2011)"

    strength: PatchStrength = 1.1
    patch_radius: PatchRadius = 2
    radius: SearchRadius = 5
    components: Components = 6
    averaging: Averaging = "pixelwise"
    search: Annotated[
        Literal["descent", "exhaustive"],
        Parameter("Walk downhill in SURE, or try every combination as the paper does (slow)."),
    ] = "descent"
    basis: tuple[tuple[float, ...], ...] = ()

    def candidates(self, voxel: Voxel) -> Sequence[NlmPass]:
        sizes = self.patch_radius, self.radius, self.components
        return [NlmPass((NOISY,), self.strength, *sizes, self.averaging, self.basis)]

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        return self.but(basis=self.candidates(setting.voxel)[0].learnt(sample, setting).basis)

    def learns(self, voxel: Voxel) -> bool:
        return self.components > 0

    def fitted(self, tuner: Tuner, free: Sequence[str]) -> Self:
        likely = {} if tuner.setting.voxel.is_volume else _LIKELY
        start = self.but(**{name: likely[name] for name in free if name in likely})
        return start.searched(tuner, free, exhaustive=self.search == "exhaustive").weighed(tuner)
