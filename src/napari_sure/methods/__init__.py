"""The denoisers, one to a file."""

from collections.abc import Mapping
from types import MappingProxyType

from .auto import Auto
from .base.method import Method
from .bilateral import Bilateral
from .bilateral_nlm import BilateralNlm
from .dct import Dct
from .gaussian import Gaussian
from .local_m_smoother import LocalMSmoother
from .low_rank import LowRank
from .multiresolution_bilateral import MultiresolutionBilateral
from .nlm import NonLocalMeans
from .nlm_blend import NlmBlend
from .patch_bilateral import PatchBilateral
from .patch_groups import PatchGroups
from .robust_bilateral import RobustBilateral
from .wavelet import Wavelet
from .weighted_bilateral import WeightedBilateral

_CLASSES: tuple[type[Method], ...] = (
    Auto,
    Dct,
    PatchGroups,
    LowRank,
    NonLocalMeans,
    NlmBlend,
    Bilateral,
    RobustBilateral,
    WeightedBilateral,
    MultiresolutionBilateral,
    LocalMSmoother,
    PatchBilateral,
    BilateralNlm,
    Wavelet,
    Gaussian,
)
METHODS: Mapping[str, type[Method]] = MappingProxyType({each.name: each for each in _CLASSES})
