"""Denoising that says how well it did.

Names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .recipe.version import __version__ as __version__

if TYPE_CHECKING:
    from .cancel import Cancelled as Cancelled
    from .io.reading import read as read
    from .methods import METHODS as METHODS
    from .noise.models import CorrelatedNoise as CorrelatedNoise
    from .noise.models import GaussianNoise as GaussianNoise
    from .noise.models import PoissonGaussianNoise as PoissonGaussianNoise
    from .noise.models import RicianNoise as RicianNoise
    from .pipeline import Recipe as Recipe
    from .pipeline import denoise as denoise
    from .pipeline import estimate_noise as estimate_noise
    from .pipeline import fit as fit
    from .plugin.layers import denoise_layer as denoise_layer
    from .result import Result as Result

_HOMES = {
    "denoise": "pipeline",
    "fit": "pipeline",
    "estimate_noise": "pipeline",
    "denoise_layer": "plugin.layers",
    "read": "io.reading",
    "Recipe": "pipeline",
    "Result": "result",
    "Cancelled": "cancel",
    "METHODS": "methods",
    "GaussianNoise": "noise.models",
    "PoissonGaussianNoise": "noise.models",
    "CorrelatedNoise": "noise.models",
    "RicianNoise": "noise.models",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
