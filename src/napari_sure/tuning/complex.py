"""Describing and fitting a complex image, through its parts."""

from collections.abc import Sequence
from dataclasses import replace

from ..artifacts.finding import Wish
from ..engine.complex import Part, Phase, as_imaginary, phase_of
from ..engine.sampling import Sampler
from ..noise.caveats import ARTIFACTS
from ..noise.channel import Defects
from ..noise.models import ChannelNoise
from .channel_noise import Described, describe_channels
from .fitting import Fitter


def describe_complex(
    sampler: Sampler, given: Sequence[ChannelNoise | str | None], wish: Wish, defects: Defects
) -> Described:
    """As `describe_channels`. The real part gives the noise of both."""
    if any(wish):
        raise ValueError("Artifacts cannot be removed from a complex image. Use its magnitude.")
    if any(getattr(each, "family", each) == "rician" for each in given):
        raise ValueError("noise='rician' is for a magnitude. A complex image has no noise floor.")
    real = Part(sampler, phase_of(sampler), is_real=True)
    found = describe_channels(replace(sampler, data=real), given, "complex", wish, defects)
    channels = (
        each.but(
            noise=each.noise.warning_of((), ARTIFACTS.values()),
            phase_noise=min(real.phase.noise * each.noise.correlation_over(None).area, 0.5),
        )
        for each in found.channels
    )
    return found._replace(channels=tuple(channels), corrected=sampler.data)


def fitted_phase(real: Fitter) -> Phase | None:
    """With the imaginary part's filters, if the fitter is that of a real part."""
    if not isinstance(part := real.sampler.data, Part):
        return None
    sampler = replace(real.sampler, data=replace(part, is_real=False))
    imaginary = replace(real, sampler=sampler, channels=list(map(as_imaginary, real.channels)))
    return part.phase.but(imaginary=imaginary.filters())
