from typing import ClassVar

from .base.patch_filter import PatchFilter


class PatchBilateral(PatchFilter):
    """A bilateral filter that compares patches. Iterating it flattens the image ever further."""

    name = "patch_bilateral"
    title = "Patch bilateral"
    averages_input = False
    # One more pass pays only if each pass is gentler in every way at once.
    leap: ClassVar = {"iterations": 1, "patch_radius": -1, "sigma_spatial": -2, "strength": -2}
