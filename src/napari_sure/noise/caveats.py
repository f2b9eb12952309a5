"""What a noise model may fail to describe, and how each is put to the user."""

from collections.abc import Collection
from enum import Enum, auto


class Caveat(Enum):
    COPIES = auto()
    DETAILED = auto()
    UNSURE = auto()
    UNEVEN = auto()
    STRIPES = auto()
    RINGS = auto()
    RIPPLES = auto()
    SCARS = auto()
    SMOOTHED = auto()
    FAINT = auto()
    FLOOR = auto()


ARTIFACTS = {"stripes": Caveat.STRIPES, "rings": Caveat.RINGS, "ripples": Caveat.RIPPLES}
_KEPT = 'They are kept, and are not counted in its error. To remove them, use artifacts="remove".'
_SENTENCES = {
    Caveat.COPIES: (
        "Some slices are copies of the one before. Filtering across them keeps their noise, which "
        "is not counted in the error."
    ),
    Caveat.DETAILED: (
        "Detail hides the noise even at the finest scale, so the image is left nearly as it is and "
        "the error is a rough guess."
    ),
    Caveat.UNSURE: (
        "The image has a grain that may be detail, or noise that was smoothed. Most of it is kept, "
        "so the true error may be higher."
    ),
    Caveat.UNEVEN: (
        "The grain that was taken for noise is uneven, so detail may have been removed with it."
    ),
    Caveat.STRIPES: f"The image has stripes. {_KEPT}",
    Caveat.RINGS: f"The image has rings. {_KEPT}",
    Caveat.RIPPLES: f"The image has ripples. {_KEPT}",
    Caveat.SCARS: (
        "The image has dashes, dead lines or sharp bright spots. They are kept, and are not "
        'counted in its error. To mend them, use defects="repair".'
    ),
    Caveat.SMOOTHED: (
        "The image seems to have been smoothed or resampled already, so its noise is hard to tell "
        "from its detail and the error is a rough guess."
    ),
    Caveat.FAINT: "There is no noise to speak of beyond rounding, so the error is a rough guess.",
    Caveat.FLOOR: (
        "Much of this MRI is near the noise floor, which makes dark tissue look brighter than it "
        'is. To remove the floor too, use noise="rician".'
    ),
}


def sentences(caveats: Collection[Caveat]) -> tuple[str, ...]:
    return tuple(sentence for caveat, sentence in _SENTENCES.items() if caveat in caveats)
