"""Looking for artifacts and scars in each channel, on a sample from the middle of the image."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from ..artifacts.correction import MOST_FRAMES, Correction
from ..artifacts.finding import RequestedKinds, find_artifacts
from ..artifacts.frames import Frames
from ..artifacts.kinds import Artifact, Rings
from ..caveats import Kind
from ..engine.sampling import Sampler
from ..kernels.lanes import Floats
from ..noise.bad_pixels import Scaled, fill, scars_of
from ..noise.channel import Channel
from ..noise.estimators.histogram import Histogram
from ..noise.estimators.survey import Survey
from ..noise.models import NINETY_PERCENT, ChannelNoise

_SIDE, _SIDE_TO_REMOVE = 256, 384  # pixels: only looking must cost next to nothing
_FRAMES = 8
_UNLIKE = 2  # frames whose ranges differ by more are corrected one by one
_COSTLY = 0.1  # of the noise's variance: scars that add less to the error get no note


class Detection(NamedTuple):
    """The artifacts of one channel."""

    correction: Correction | None = None
    error: float = 0.0  # the variance that the correction may leave
    kept: frozenset[Kind] = frozenset()


def artifacts_of(sampler: Sampler, channel: int, wish: RequestedKinds) -> Detection:
    if sampler.layout.is_alpha(channel):
        return Detection()
    site = sampler.middle(_FRAMES, _SIDE_TO_REMOVE if any(wish) else _SIDE)
    (pixels,), (_, top, left) = sampler.read([site], channel), site.region.start
    rules = Histogram.of(pixels).bad_pixel_rules()
    frames = Frames.of(pixels, None, rules, (0, 0))
    ranges = np.ptp(np.quantile(frames.values[:, ::3, ::3], [0.01, 0.99], axis=(1, 2)), axis=0)
    if not (are_alike := ranges.max() <= _UNLIKE * ranges.min()):
        frames = Frames.of(pixels[[ranges.argmax()]], None, rules, (0, 0))
    removed, kept, error = find_artifacts(frames, wish)

    def in_slice(artifact: Artifact) -> Artifact:
        if not isinstance(artifact, Rings):
            return artifact
        return artifact.but(centre=(artifact.centre[0] + top, artifact.centre[1] + left))

    correction = None
    if artifacts := tuple(map(in_slice, removed)):
        count = MOST_FRAMES if are_alike else 1
        correction = Correction(channel=channel, artifacts=artifacts, frames=count, screening=rules)
    return Detection(correction, error, frozenset(map(Kind, kept)))


class Scarring(NamedTuple):
    """The power of what passes for scars, and of the image's finest detail, over the noise's."""

    scars: float = 0.0
    detail: float = 0.0

    @property
    def is_costly(self) -> bool:
        return self.scars > _COSTLY + 3 * self.detail

    @property
    def is_detail(self) -> bool:
        """Whether they are so few in so sharp an image that they must be more of its detail."""
        return 0 < self.scars < self.detail / 4


class Glimpse(NamedTuple):
    """A few slices from the middle of a channel, and the factor on their noise."""

    stack: Scaled
    sigma: Floats
    noise: ChannelNoise

    @classmethod
    def of(cls, sampler: Sampler, index: int, channel: Channel) -> Self:
        site, noise = sampler.middle(2, _SIDE), channel.noise
        stack = Scaled.of(sampler.read([site], index)[0], None, noise.transform(channel.centre))
        place = sampler.layout.named(site.position, site.region)
        return cls(stack, noise.level_at(place).product, noise)


def sharpness_of(glimpse: Glimpse) -> float:
    """How many times as large as noise alone the finest detail is, in a tenth of the image."""
    stack, sigma, noise = glimpse
    step, values = 1 + noise.mosaic, stack.transform.stabilise(stack.values)
    even = (values / np.where(sigma > 0, sigma, np.nan))[:, ::step, ::step]
    detail = np.abs(np.diff(np.diff(even, 2, axis=1), 2, axis=2)) / 6
    detail = detail[detail > 0]  # in neither a mask nor a blank
    return max(float(np.quantile(detail, 0.9)) / NINETY_PERCENT, 1) if detail.size > 100 else 1


def scarring_of(glimpse: Glimpse) -> Scarring:
    stack, sigma, noise = glimpse
    if (found := scars_of(stack, noise, sigma, twice=False)) is None:
        return Scarring()
    found &= ndimage.uniform_filter(found.astype(np.float32), (1, 3, 3)) > 2.5 / 9
    fill(mended := np.nan_to_num(stack.values), found, is_volume=False, mosaic=noise.mosaic)
    energy = np.sum((stack.values - mended)[found].astype(float) ** 2) / found.size
    detail = np.mean((mended - ndimage.uniform_filter(mended, (1, 3, 3))).astype(float) ** 2)
    return Scarring(float(energy), max(float(detail) - 1, 0))  # noise alone gives 8/9


def without_scars(survey: Survey, channel: Channel) -> Survey:
    """The survey with NaN in place of its scars, which would pass for correlated noise."""
    pixels, noise = survey.crops.pixels, channel.noise
    stack = Scaled.of(np.concatenate(pixels), None, noise.transform(channel.centre))
    if (found := scars_of(stack, noise, np.ones(1, np.float32))) is None:
        return survey
    pixels = np.where(found.reshape(pixels.shape), np.nan, pixels)
    return replace(survey, crops=survey.crops._replace(pixels=pixels))
