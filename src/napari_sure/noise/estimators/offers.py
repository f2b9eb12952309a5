"""Which terms the likelihood may choose among, given what the user, the file and the air say."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from ..models import MAGNITUDE, PoissonGaussianNoise
from . import level_functions
from .air import Air
from .constants import ABOVE_AIR, FALL, FALL_IN_REPEATS, PENALTIES

LevelFunctionFit = Callable[[level_functions.Bins], level_functions.LevelFunction | None]
_SPECTRA = ("white", "scanned", "filtered", "band-limited", "chroma", "mixed")
_WHITE_LAWS = {
    "gaussian": level_functions.constant,
    "poisson-gaussian": level_functions.line,
    "curved": level_functions.curve,
}


class Offer(NamedTuple):
    level_functions: tuple[LevelFunctionFit, ...]  # the plainest first
    spectra: tuple[str, ...]  # the plainest first
    lengths: Mapping[str, int]  # of the image's axes, along which the level may have factors
    penalty: float = 0.0  # on all of it
    air: Air | None = None  # if the image is taken for an MRI
    most: float = math.inf  # for the mean variance of the body in that air
    fall: float = FALL  # of the scene
    may_be_sharp: bool = False  # whether the scene may be as fine as the pixels
    is_sharp: bool = False  # and whether it is taken to be

    def sharpened(self) -> "Offer":
        return self._replace(is_sharp=True, penalty=self.penalty + PENALTIES["sharp"])


def offers_for(
    family: str | None,
    modality: str,
    air: Air,
    counts: PoissonGaussianNoise | None,
    lengths: Mapping[str, int],
    repeats: bool,
    is_sparse: bool = False,
) -> list[Offer]:
    """`counts` is the model that holds if the values are whole counts.

    In a series that `repeats` its scene, what is left of the slices is noise unless it is smooth.
    Counts that are so sparse that most blocks hold none are too far from Gaussian to be refuted.
    """
    spectra = _SPECTRA[1:] if family == "correlated" else _SPECTRA
    free = Offer(
        (level_functions.constant, level_functions.line, level_functions.curve),
        spectra,
        lengths,
        may_be_sharp=not repeats,
    )
    free = free._replace(fall=FALL_IN_REPEATS if repeats else FALL)
    if modality:
        free = free._replace(spectra=tuple(name for name in spectra if name != "chroma"))
    exact = []
    if counts and family in (None, "poisson-gaussian") and not modality:
        function = partial(level_functions.counts, model=counts)
        bonus = PENALTIES["whole counts"]
        exact.append(
            Offer((function,), ("white",), {}, bonus, fall=free.fall, is_sharp=not repeats)
        )
    if exact and is_sparse:
        return exact
    if family in _WHITE_LAWS:
        return [free._replace(level_functions=(_WHITE_LAWS[family],), spectra=("white",)), *exact]
    if modality == "complex":  # it has no floor, and its level follows place alone
        return [free._replace(level_functions=(level_functions.constant,))]
    if modality == "CT" and family != MAGNITUDE:  # never white, streaky, and it follows place alone
        return [
            free._replace(
                level_functions=(level_functions.constant,),
                spectra=("projected", "mixed"),
                may_be_sharp=False,
            )
        ]
    is_known = modality == "MR" or family == MAGNITUDE
    if not (is_known or air.is_rayleigh or (air.could_be_summed and not repeats)):
        return [free, *exact]

    magnitudes = (
        partial(level_functions.magnitude, zero=air.zero, coils=n) for n in sorted({1, air.coils})
    )
    mri = free._replace(level_functions=tuple(magnitudes), air=air)
    # Shot noise and speckle are even under their own level function. What is patchy is anatomy.
    against = free._replace(may_be_sharp=False)
    if is_known:
        against = mri._replace(penalty=PENALTIES["against air"])
    if repeats or math.isinf(air.variance):
        return [mri] if is_known else [mri, against]
    return [
        mri._replace(most=ABOVE_AIR * air.variance, is_sharp=True, may_be_sharp=False),
        against,
        *exact,
    ]
