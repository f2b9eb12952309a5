"""Describing and fitting a complex image, through its parts."""

from collections.abc import Sequence
from dataclasses import replace

from ..artifacts.finding import RequestedKinds
from ..caveats import ARTIFACTS
from ..engine.complex import Phase, as_imaginary, part_of, phase_of
from ..engine.sampling import Sampler
from ..noise.channel import Defects
from ..noise.models import MAGNITUDE, ChannelNoise
from .channel_noise import Described, describe_channels
from .fitting import Fitter


def describe_complex(
    sampler: Sampler,
    given: Sequence[ChannelNoise | str | None],
    wish: RequestedKinds,
    defects: Defects,
) -> Described:
    """As `describe_channels`. The real part gives the noise of both."""
    if any(wish):
        raise ValueError("Artifacts cannot be removed from a complex image. Use its magnitude.")
    if any(each == MAGNITUDE or getattr(each, "removes_floor", False) for each in given):
        raise ValueError(
            f"noise={MAGNITUDE!r} is for a magnitude. A complex image has no noise floor."
        )
    phase = phase_of(sampler)
    real, imaginary = (part_of(sampler, phase, is_real) for is_real in (True, False))
    found = describe_channels(replace(sampler, data=real), given, "complex", wish, defects)
    channels = tuple(
        each.but(
            noise=each.noise.warning_of((), ARTIFACTS),
            phase_noise=min(phase.noise * each.noise.correlation_over().area, 0.5),
        )
        for each in found.channels
    )
    return found._replace(channels=channels, corrected=sampler.data, phase=(phase, imaginary))


def fitted_phase(image: Described, real: Fitter) -> Phase | None:
    """For a complex image, its phase with the filters of its imaginary part."""
    if image.phase is None:
        return None
    (phase, data), channels = image.phase, list(map(as_imaginary, real.channels))
    imaginary = replace(real, sampler=replace(real.sampler, data=data), channels=channels)
    return phase.but(imaginary=imaginary.filters())
