"""The course of a fit: describe the noise, tune a filter for each choice of axes, keep the best."""

from collections.abc import Mapping
from dataclasses import replace

from .artifacts.finding import RequestedKinds
from .engine.sampling import Sampler
from .image.aligned import ValidMask
from .image.arrays import Sliceable
from .image.axes import comparable_spacing, voxel_of
from .image.layout import Layout
from .image.source import Source
from .noise.channel import Defects
from .noise.models import ChannelNoise
from .progress import announce
from .recipe.choosing import least_risky
from .recipe.model import FORMAT_VERSION, R
from .recipe.version import __version__
from .report.sentences import WAYS
from .threads import serial_blas
from .tuning.arguments import (
    checked_artifacts,
    checked_defects,
    noise_per_channel,
    overs_to_try,
    starting_method,
)
from .tuning.channel_noise import Described, describe_channels
from .tuning.complex import describe_complex, fitted_phase
from .tuning.fitting import Fitter
from .tuning.noise_from import NoiseFrom


@serial_blas
def fitted_recipe(
    cls: type[R],
    source: Source,
    mask: ValidMask | None,
    method: str,
    over: str | None,
    noise: object,
    noise_from: object,
    defects: str,
    artifacts: object,
    parameters: Mapping[str, object],
) -> tuple[R, Sliceable]:
    """The recipe, and the image with its corrections, some of which are computed already."""
    layouts = [Layout.of(source, each) for each in overs_to_try(source, method, over)]
    voxels = [voxel_of(source.axes, comparable_spacing(source), each.over) for each in layouts]
    starts = [starting_method(method, parameters, voxel) for voxel in voxels]
    defects = checked_defects(defects)
    wish, (start, free) = checked_artifacts(artifacts), starts[0]
    is_tuned = len(layouts) > 1 or start.is_searched(free) or start.learns(voxels[0])
    described = described_image(source, mask, noise, noise_from, wish, defects, is_tuned)
    fitters = [
        Fitter.of(described, layout, mask, voxel, *start)
        for layout, voxel, start in zip(layouts, voxels, starts, strict=True)
    ]

    def recipe_by(fitter: Fitter, done: float) -> R:
        over = fitter.sampler.layout.over
        announce(f"Tuning the filter {WAYS[over]}", done)
        phase = fitted_phase(described, fitter)
        filters, by_slice = (
            fitter.filters_by_slice() if method == "auto" and not phase else (fitter.filters(), ())
        )
        return cls(
            format_version=FORMAT_VERSION,
            package_version=__version__,
            method=method,
            axes=source.axes,
            over=over,
            spacing=comparable_spacing(source),
            peak=described.peak,
            defects=defects,
            windows=fitter.tiles,
            corrections=described.corrections,
            channels=described.channels,
            treatments=filters,
            by_slice=by_slice,
            phase=phase,
        )

    trials = [replace(each, is_trial=len(fitters) > 1) for each in fitters]
    recipes = [recipe_by(each, 0.3 + 0.5 * n / len(trials)) for n, each in enumerate(trials)]
    n = recipes.index(least_risky(recipes, source, mask, described.corrected))
    is_final = trials[n].sample_size == fitters[n].sample_size
    return recipes[n] if is_final else recipe_by(fitters[n], 0.95), described.corrected


def described_image(
    source: Source,
    mask: ValidMask | None,
    noise: object,
    noise_from: object,
    wish: RequestedKinds,
    defects: Defects,
    is_tuned: bool = True,
) -> Described:
    """Each channel's artifacts and noise. `is_tuned` says whether SURE is to choose anything."""
    sampler = Sampler(source.store, Layout.of(source), mask)
    given = noise_per_channel(noise, source, sampler.layout)
    shown = None if noise_from is None else NoiseFrom.checked(noise_from, source)
    if shown and any(isinstance(each, ChannelNoise) for each in given):
        raise ValueError("noise= states the noise already, so noise_from= cannot go with it.")
    if source.dtype.kind == "c":
        return describe_complex(sampler, given, wish, defects)
    # Whoever states both the noise and the filter wants that filter run, and nothing looked for.
    is_stated = not is_tuned and all(isinstance(each, ChannelNoise) for each in given)
    looks = any(wish) or defects == "repair" or not is_stated
    modality = source.about.values.modality
    return describe_channels(sampler, given, modality, wish, defects, shown, looks)
