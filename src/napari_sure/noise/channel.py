"""All that must be known of a channel before its pixels can be filtered."""

from typing import Literal

from ..caveats import Kind
from ..frozen import Frozen
from ..image.layout import Layout
from ..kernels.lanes import Triple
from .bad_pixels import BadPixelRules
from .models import Spread, TaggedNoise

Defects = Literal["keep", "repair"]


class Channel(Frozen):
    noise: TaggedNoise
    centre: float  # a typical intensity, which is taken off before the work in float32
    screening: BadPixelRules
    phase_noise: Spread = 0.0  # the share of the variance that a complex result gets from its phase
    correction_error: Spread = 0.0  # the variance that removing its artifacts may have left
    cuts_sure: bool = False  # whether a SURE far under zero gives an `mse` just over it

    def halo(self, is_volume: bool) -> Triple:
        """How far around a pixel its bad-pixel rules look."""
        return self.screening.halo(self.noise, is_volume)

    def mending_scars(self) -> "Channel":
        """The channel with rules that find its scars, in place of a warning that they are kept."""
        if (noise := self.noise.warning_of((), [Kind.SCARS])) == self.noise:
            return self
        return self.but(noise=noise, screening=self.screening.but(finds_scars=True))

    def by_slice(self, layout: Layout) -> list["Channel"]:
        """A channel for each slice along the layout's only series."""
        return [self.but(noise=self.noise.of_slice(n, layout)) for n in range(layout.extent[0])]
