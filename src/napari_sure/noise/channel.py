"""All that must be known of a channel before its pixels can be filtered."""

from typing import Literal

from ..frozen import Frozen
from ..image.layout import Layout
from .models import TaggedNoise

Defects = Literal["keep", "repair"]


class Screening(Frozen):
    """How to tell the pixels that are no measurement."""

    blanks: tuple[float, ...] = ()  # values that stand for "no data"
    dark: float | None = None  # the value of no counts, whose runs are chance and not a mask


class Channel(Frozen):
    noise: TaggedNoise
    centre: float  # a typical intensity, which is taken off before the work in float32
    screening: Screening | None = None  # the first release had none, and its recipes keep to that

    def by_slice(self, layout: Layout) -> list["Channel"]:
        """One for each slice along the layout's only series."""
        return [self.but(noise=self.noise.of_slice(n, layout)) for n in range(layout.extent[0])]
