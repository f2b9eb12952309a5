"""All that is taken off one channel before its noise is measured."""

from typing import Annotated

import numpy as np
import pydantic

from ..frozen import Frozen
from ..image.arrays import Array, Mask
from ..noise.bad_pixels import BadPixelRules
from .frames import Frames
from .kinds import Artifact, Origin
from .pattern import SMALLEST

MOST_FRAMES = 64


class Correction(Frozen):
    """The artifacts of one channel, in the order in which they are taken off."""

    channel: Annotated[int, pydantic.Field(ge=0)]
    artifacts: Annotated[tuple[Artifact, ...], pydantic.Field(min_length=1, max_length=16)]
    frames: Annotated[int, pydantic.Field(ge=1, le=MOST_FRAMES)]  # that are corrected together
    screening: BadPixelRules

    def corrected(self, pixels: Array, valid: Mask | None, origin: Origin) -> Array:
        """`pixels` of shape (frame, y, x) as floats, with the artifacts off all the valid ones."""
        out = pixels.astype(np.promote_types(pixels.dtype, np.float32))
        if min(pixels.shape[1:]) < SMALLEST:
            return out
        after = before = Frames.of(pixels, valid, self.screening, origin)
        for artifact in self.artifacts:
            after = after.without(artifact)
        change = (after.values - before.values) * np.float64(before.unit)
        with np.errstate(over="ignore"):
            moved = (out + change).astype(out.dtype)
        return np.where(before.valid & np.isfinite(moved), moved, out)
