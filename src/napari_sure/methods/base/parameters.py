"""Parameters that mean the same in several methods."""

from typing import Annotated, Literal

from ...stages.stage import within
from ...stages.wavelets import WaveletName
from .method import Parameter, steps

SigmaSpatial = Annotated[
    float,
    within(0.1, 40),
    Parameter(
        "Width of the spatial kernel. Raise it to average over larger areas.",
        "pixels",
        steps(0.5, 8, 1.26),
        in_volumes=1.0,
    ),
]
RANGE_HELP = "Width of the range kernel. Raise it to smooth more, and to lose fainter edges."
RangeStrength = Annotated[
    float, within(0.05, 1000), Parameter(RANGE_HELP, "noise sigmas", steps(0.25, 16, 1.19))
]
PatchStrength = Annotated[
    float,
    within(0.05, 1000),
    Parameter(
        "How unlike two patches may be and still be averaged. Raise it to smooth more.",
        "noise sigmas",
        steps(0.3, 4.8, 1.09),
    ),
]
WindowRadius = Annotated[
    int | None,
    within(0, 120),
    Parameter("Radius of the round window. Left out, it is three times sigma_spatial.", "pixels"),
]
SearchRadius = Annotated[
    int,
    within(0, 50),
    Parameter(
        "How far to look for similar patches. The time grows with the window's area or volume.",
        "pixels",
        (1, 2, 3, 5, 7, 10),
        in_volumes=2,
    ),
]
PatchRadius = Annotated[
    int,
    within(0, 7),
    Parameter(
        "Radius of the patches that are compared. Raise it for heavier noise.",
        "pixels",
        (0, 1, 2, 3, 4),
        in_volumes=1,
    ),
]
Iterations = Annotated[
    int, within(1, 50), Parameter("How many times the filter runs.", grid=(1, 2, 3, 4))
]
Averaging = Annotated[
    Literal["pixelwise", "patchwise"],
    Parameter(
        "Whether a patch's weight serves its centre alone or all its pixels.",
        grid=("pixelwise", "patchwise"),
    ),
]
Components = Annotated[
    int,
    within(0, 32),
    Parameter(
        "Compare patches by this many principal components; 0 compares them whole.",
        grid=(3, 6, 10, 16, 0),  # whole patches are the most components of all
    ),
]


BoxRadius = Annotated[
    int, within(0, 5), Parameter("Radius of the box blur that makes the guide.", "pixels")
]
WaveletChoice = Annotated[
    WaveletName,
    Parameter("The wavelet within a slice. Along depth it is db2, since stacks are thin."),
]
