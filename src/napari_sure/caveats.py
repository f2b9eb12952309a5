"""Warnings on a result. They are values everywhere else, and become sentences here."""

from collections.abc import Iterable
from enum import StrEnum, auto
from typing import NamedTuple


class Kind(StrEnum):
    """First what makes the result wrong, then what has a remedy, then what widens the interval."""

    WORSE = auto()
    SMOOTHER = auto()
    UNEVEN = auto()
    STRIPES = auto()
    RINGS = auto()
    RIPPLES = auto()
    SCARS = auto()
    FLOOR = auto()
    COPIES = auto()
    DETAILED = auto()
    UNSURE = auto()
    SMOOTHED = auto()
    FAINT = auto()
    CORRECTED = auto()
    ROUGHER = auto()
    NEGATIVE = auto()
    HIDDEN = auto()
    UNMAPPED = auto()
    CLIPPED = auto()
    HOT_PIXELS = auto()
    # Why a slice is left as it was
    NO_NOISE = auto()
    MASKED = auto()
    NO_PIXELS = auto()
    ALPHA = auto()
    NOT_COMPUTED = auto()


class Remedy(NamedTuple):
    argument: str  # of `denoise`
    value: str
    aim: str  # as in "To ..., use ..."
    button: str


ARTIFACTS = (Kind.STRIPES, Kind.RINGS, Kind.RIPPLES)
# What a blank place or a second shot settles
IN_DOUBT = (Kind.UNEVEN, Kind.DETAILED, Kind.UNSURE, Kind.SMOOTHED)
_REMEDIES: dict[str, Remedy] = {
    **{k: Remedy("artifacts", "remove", "remove them", f"Remove the {k}") for k in ARTIFACTS},
    Kind.SCARS: Remedy("defects", "repair", "mend them", "Repair the defects"),
    Kind.HOT_PIXELS: Remedy("defects", "repair", "mend them", "Repair the hot pixels"),
    **dict.fromkeys(IN_DOUBT, Remedy("noise_from", "", "settle it", "Show me the noise…")),
    Kind.FLOOR: Remedy("noise", "rician", "remove the floor too", "Remove the noise floor"),
}
_SHOW_THE_NOISE = "give a blank region or a second shot as noise_from="
_KEPT = "They are kept, and are not counted in its error."
_SENTENCES: dict[str, str] = {
    Kind.WORSE: "By its own estimate the result is further from the truth than the input was.",
    Kind.SMOOTHER: "The slice is smoother than the noise model expects, so it may have been "
    "over-smoothed.",
    Kind.UNEVEN: "The grain that was taken for noise is uneven, so detail may have been removed "
    "with it.",
    **{kind: f"The image has {kind}. {_KEPT}" for kind in ARTIFACTS},
    Kind.SCARS: f"The image has dashes, dead lines or sharp bright spots. {_KEPT}",
    Kind.FLOOR: "Much of this MRI is near the noise floor, which makes dark tissue look brighter "
    "than it is.",
    Kind.COPIES: "Some slices are copies of the one before. Filtering across them keeps their "
    "noise, which is not counted in the error.",
    Kind.DETAILED: "Nothing in this image tells its noise from its detail, so it is left nearly "
    "as it is and the error is an upper bound.",
    Kind.UNSURE: "The image has a grain that may be detail, or noise that was smoothed. Most of it "
    "is kept, so the true error may be higher.",
    Kind.SMOOTHED: "The image seems to have been smoothed or resampled already, so its noise is "
    "hard to tell from its detail and the error is a rough guess.",
    Kind.FAINT: "There is no noise to speak of beyond rounding, so the error is a rough guess.",
    Kind.CORRECTED: "What is left of the artifacts that were removed may outweigh the noise. It "
    "counts in the upper end of the interval alone.",
    Kind.ROUGHER: "The slice is rougher than the noise model expects, so the true error may be "
    "higher.",
    Kind.NEGATIVE: "Less was removed than the noise model says is there, so the error is a rough "
    "guess.",
    Kind.HIDDEN: "Much of the slice is too dark for the error of Rician data to be measured well.",
    Kind.UNMAPPED: "The noise was mapped on an image of another size, so its level is taken to be "
    "even here.",
    Kind.CLIPPED: "{0}% of the pixels are clipped at the end of the range, and what was cut off is "
    "not counted in the error.",
    Kind.HOT_PIXELS: "{0} hot or dead pixel(s) are kept as measured.",
    Kind.NO_NOISE: "No noise was found here, so the slice is returned as it is.",
    Kind.MASKED: "Every pixel of the slice is masked out, or marked as having no data.",
    Kind.NO_PIXELS: "The slice has no finite pixels.",
    Kind.ALPHA: "Alpha is left as it is.",
    Kind.NOT_COMPUTED: "This slice has not been computed yet.",
}


class Caveat(NamedTuple):
    """One warning. A kind that is not known is text from a recipe, and is shown as it stands."""

    kind: str
    figures: tuple[int, ...] = ()  # one, or the ends of a range

    @property
    def remedy(self) -> Remedy | None:
        return _REMEDIES.get(self.kind)

    @property
    def rank(self) -> int:
        """The most important is lowest."""
        return [*Kind, self.kind].index(self.kind)

    def sentence(self, with_remedy: bool = True) -> str:
        figures = " to ".join(map(str, self.figures))
        text = _SENTENCES.get(self.kind, "{1}").format(figures, self.kind)
        text = text.replace("(s) are", " is" if figures == "1" else "s are")
        if with_remedy and (way := self.remedy):
            how = f'use {way.argument}="{way.value}"' if way.value else _SHOW_THE_NOISE
            return f"{text} To {way.aim}, {how}."
        return text


def note_of(caveats: Iterable[Caveat]) -> str:
    return " ".join(each.sentence() for each in caveats)
