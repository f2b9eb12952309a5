"""The one rule that chooses a model: the highest likelihood, less a penalty for each term."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...caveats import Kind
from ...image.arrays import Mask
from ...kernels.lanes import Floats
from ..models import NINETY_PERCENT
from .constants import (
    COUNTS_ERROR,
    FALL,
    FITTED_BLOCKS,
    LAST_ROUNDS,
    LEAK_ERROR,
    NO_FLOOR,
    PENALTIES,
    ROUNDS,
    SETTLED,
    UNSEEN_ERROR,
    WHOLLY_SEEN,
)
from .dct_blocks import FINE, RADIUS, Blocks
from .level import FittedLevel, best_level
from .likelihood import Fit
from .local_variances import LocalVariances
from .offers import Offer
from .proof import LEAST_SHARE, is_refuted_by_air, may_be_scene, proven_share, purest
from .spectra import Spectrum, family

_MIXED_ERROR = 0.3  # of the variance, where one spectrum stands for several
_MUCH_UNSEEN = 0.33  # beyond this share, bold fits read 1 dB too much on textures
_ELABORATE = ("chroma", "mixed")
_PROVEN = 0.5  # of its variance


class Estimate(NamedTuple):
    """The noise that the likelihood found, in scaled units."""

    level: FittedLevel
    spectrum: Spectrum
    variance: float  # in the mean over the sample
    error: float  # its standard error, as a share of it
    kept: float  # a further variance that may be noise, and is kept
    caveats: frozenset[Kind]
    is_bold: bool = False  # whether the spectrum is shared along both axes


def best_estimate(
    blocks: Blocks, planes: Floats, offers: Sequence[Offer], is_noise: bool
) -> Estimate:
    """The best of the models on offer. One that removes a coarse grain needs a proof.

    `is_noise` is one already: an even grain cannot be scene in CT, or between repeats.
    """
    planes = planes[:: 1 + planes.size // 200_000, :512, :512]
    air = offers[0].air  # which has a spectrum of its own, and so says nothing of the body's
    is_air = blocks.brightness < (air.up_to if air else -math.inf)
    is_air &= np.count_nonzero(~is_air) > 40
    fits = candidates(blocks.at_most(FITTED_BLOCKS, ~is_air), offers)
    if is_refuted_by_air(_likeliest(fits), offers[0]):
        fits = [each for each in fits if each.offer is offers[0]]
    best = likeliest = _likeliest(fits)
    settled = best.after(LAST_ROUNDS)
    is_coarse = best.family.is_bold and not is_noise
    seen = 1 if is_noise else proven_share(settled, planes)
    if is_coarse and (seen < _PROVEN or may_be_scene(settled, planes)):
        best = _likeliest([each for each in fits if each.family.name == "white"] or fits)
        settled = best.after(LAST_ROUNDS)
        seen = proven_share(settled, planes)
    elif is_coarse and (white := _whitest(settled)):
        return Estimate(white.level, white.spectrum, white.variance, _MIXED_ERROR, 0, frozenset())
    rivals = (
        each for each in fits if each.score + each.penalty / 3 > best.score + best.penalty / 3
    )
    most = max(each.variance for each in (best, *rivals)) / best.variance

    fit, variances = _last_pass(settled, blocks, is_air & bool(best.offer.air))
    if fit.level.function.name == "counts":  # nothing of it was estimated
        return Estimate(fit.level, fit.spectrum, fit.variance, COUNTS_ERROR, 0, frozenset())
    if likeliest.score > best.score + NO_FLOOR:
        seen = LEAST_SHARE
    level, variance = (
        fit.level._replace(function=fit.level.function.times(seen)),
        seen * fit.variance,
    )
    error, most = _standard_error(fit, variances), most / seen
    kept = variance * (most * (1 + NINETY_PERCENT * error) - 1) if most > 1.1 else 0
    signs = {
        Kind.DETAILED: seen < 0.5,
        Kind.UNSURE: most > 1.4,
        Kind.UNEVEN: is_coarse and fit.family.is_bold and settled.unseen > _MUCH_UNSEEN,
    }
    caveats = [caveat for caveat, holds in signs.items() if holds][:1]
    return Estimate(
        level, fit.spectrum, variance, error, kept, frozenset(caveats), fit.family.is_bold
    )


def candidates(blocks: Blocks, offers: Sequence[Offer]) -> list[Fit]:
    """A fit for each spectrum of each offer, but for those that cannot win."""
    fits: list[Fit] = []
    for offer in offers:
        fits += (own := _fits(blocks, offer))
        best = max(own, key=lambda each: each.score)
        if offer.may_be_sharp and _is_patchy(best):
            fits += _fits(blocks, offer.sharpened())
        if offer.may_be_sharp and best.level.plane:  # a map may follow texture, over even noise
            even = offer._replace(
                level_functions=offer.level_functions[:1], spectra=(best.family.name,), lengths={}
            )
            fits += (f for f in _fits(blocks, even.sharpened()) if _refutes(f, best))
    return fits


def _fits(blocks: Blocks, offer: Offer) -> list[Fit]:
    level, fits = best_level(LocalVariances.rough(blocks), offer), list[Fit]()
    has_white = offer.spectra[0] == "white"
    for name in offer.spectra:
        # Where no plain entry gains anything on white noise, no elaborate one gains enough.
        gain = max(each.likelihood - fits[0].likelihood for each in fits) if fits else 0
        if has_white and name in _ELABORATE and gain < PENALTIES["filtered"] / 2:
            continue
        least = PENALTIES[name] / 2 if has_white and fits else -math.inf
        if fit := _unless_white(Fit.first_guess(blocks, family(name), offer, level), least):
            fits.append(fit)
    return fits


def _unless_white(guess: Fit, least: float) -> Fit | None:
    """The fit after its rounds, or None once its spectrum gains under `least` on a white one."""
    for fit in islice(guess.rounds(), ROUNDS + 1):
        if fit.spectrum.over_white < least:
            return None
    return fit


def _is_patchy(fit: Fit) -> bool:
    """Whether what it takes for noise varies more from block to block than shot noise would."""
    expected = 2 + np.median(fit.kurtosis)
    return bool(fit.local_variances().dispersion(fit.levels) > 1 + expected)


def _last_pass(fit: Fit, blocks: Blocks, is_air: Mask) -> tuple[Fit, LocalVariances]:
    """The level alone, read from all the blocks in the coefficients that the fit found pure."""
    fit = replace(fit, blocks=blocks)
    for _ in range(3):
        variances = fit.careful_variances().with_pure(is_air)
        before, fit = fit, replace(fit, level=best_level(variances, fit.offer))
        if np.allclose(fit.levels, before.levels, rtol=SETTLED, atol=0):
            break
    level = fit.level
    if level.function.name != "counts" and math.isinf(fit.offer.most):
        # A level function is fitted by ratios, and the readout needs its plain mean to be right.
        stored = level.function.model.variance(blocks.intensity) * level.factors_at(blocks)
        factor = (
            variances.weight @ variances.variance / np.maximum(variances.weight @ stored, 1e-30)
        )
        level = level._replace(function=level.function.times(float(np.clip(factor, 0.8, 1.25))))
    return replace(fit, level=level), variances


def _whitest(fit: Fit) -> Fit | None:
    """White noise as strong as the fit's coarse part, if the grain is that fine in some places.

    So it is in a mosaic, whose tiles were each resampled. A mean spectrum would leave theirs in.
    """
    middle, spectrum = (RADIUS > 1.5) & (RADIUS < 4.5), fit.spectrum.power
    fine, coarse = (fit.blocks.power[:, k].mean(axis=1) for k in (FINE, middle))
    level = fit.level._replace(plane=None)
    is_flat = np.abs(coarse / (spectrum[middle].mean() * level.at(fit.blocks)) - 1) < 0.5
    is_fine = fine > coarse * max(5 * spectrum[FINE].mean() / spectrum[middle].mean(), 0.5)
    if np.mean(is_flat & is_fine) < 0.045:
        return None
    level = level._replace(function=level.function.times(float(spectrum[middle].mean())))
    return replace(fit, level=level, spectrum=Spectrum(family("white").covariances[0]))


def _likeliest(fits: Sequence[Fit]) -> Fit:
    return max(fits, key=lambda each: each.score)


def _refutes(even: Fit, mapped: Fit) -> bool:
    """Whether even noise is seen in truly flat places, and fits nearly as well with no map."""
    is_seen = purest(even) > WHOLLY_SEEN
    return is_seen and even.likelihood > mapped.likelihood - PENALTIES["map"] / 2


def _standard_error(fit: Fit, variances: LocalVariances) -> float:
    """The mean variance's standard error: from sampling, leaked scene and unseen frequencies."""
    level = fit.level
    # Bright blocks hold most of the variance, however few they are and however little they tell.
    group = fit.blocks.bins * (level.function.name != "constant")
    shares = np.bincount(group, fit.levels) / fit.levels.sum()
    leak, weight = variances._replace(variance=variances.leak).pooled(group)
    sampling_variance = variances.dispersion(fit.levels) * shares**2 @ (1 / np.maximum(weight, 2))
    unseen = fit.unseen if fit.family.name != "white" else 0
    terms = (each.error for each in level.factors)
    # Under a bold spectrum, a patch of even texture looks like a patch of stronger noise.
    patch = 0.0
    if level.plane and fit.family.is_bold and fit.offer.fall == FALL:
        factors = level.plane.at(fit.blocks.places)
        patch = (1 - np.quantile(factors, 0.25) / factors.mean()) / NINETY_PERCENT
    return math.hypot(
        patch,
        math.sqrt(sampling_variance),
        LEAK_ERROR * shares @ leak,
        UNSEEN_ERROR * unseen,
        *terms,
    )
