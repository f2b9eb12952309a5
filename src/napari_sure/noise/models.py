"""What the noise in an image is like. Every figure is in the image's own units."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..frozen import Frozen
from ..image.arrays import Doubles
from ..image.layout import Layout
from .correlation import Correlation
from .transforms import Anscombe, RicianMean, Transform

Spread = Annotated[float, Field(ge=0)]
_Lags = tuple[Annotated[float, Field(ge=-1, le=1)], ...]


def _plain(number: float) -> str:
    return f"{number:.0f}" if abs(number) >= 100 else f"{number:.3g}"


class Levels(Frozen):
    """A factor on the noise's standard deviation that changes along one axis of a stack."""

    axis: str  # the axis's column in the table: t, z, q0, ...
    length: int  # of that axis: the levels mean nothing for a stack of another length
    slices: tuple[int, ...]  # where it was measured
    factors: tuple[Annotated[float, Field(gt=0)], ...]

    @model_validator(mode="after")
    def _one_factor_per_slice(self) -> Self:
        if (
            not 0 < len(self.slices) == len(self.factors)
            or min(np.diff(self.slices), default=1) < 1
        ):
            raise ValueError("levels need increasing slices, with one factor for each")
        return self

    def at(self, slices: Any) -> Doubles:
        return np.asarray(np.interp(slices, self.slices, self.factors))


class _Noise(Frozen):
    uncertainty: Spread = 0.0
    """The standard error of the variance, as a share of it. It widens the interval."""
    levels: tuple[Levels, ...] = ()
    floor: float | None = None
    ceiling: float | None = None
    """Values at which the detector clips, and so cuts the noise off."""
    doubts: tuple[str, ...] = ()
    """What the model fails to describe. Each goes into the note of every slice."""

    def transform(self, centre: float) -> Transform:
        """The road to unit noise and back, for intensities around `centre`."""
        raise NotImplementedError

    def correlation_over(self, depth: str | None) -> Correlation:
        """The correlation within a slice, and along the axis with the letter `depth`."""
        return Correlation.white()

    def level_at(self, position: Mapping[str, Any]) -> Doubles:
        """The factor on the standard deviation at these slices, given by the table's columns."""
        factors = (each.at(position[each.axis]) for each in self.levels)
        return np.asarray(math.prod(factors, start=np.ones(())))

    def check_suits(self, layout: Layout) -> None:
        lengths = {layout.columns[dim]: layout.shape[dim] for dim in layout.series}
        for levels in self.levels:
            if lengths.get(levels.axis) != levels.length:
                raise ValueError(
                    f"The noise model has a level for each of {levels.length} slices along "
                    f"{levels.axis.upper()}, and this image has "
                    f"{lengths.get(levels.axis, 'no such axis')}. Fit this image itself."
                )

    @property
    def is_silent(self) -> bool:
        return False

    def summary(self) -> str:
        raise NotImplementedError

    def __str__(self) -> str:
        sentences = [self.summary()]
        sentences += [
            f"Its level changes along {levels.axis.upper()}, "
            f"from {min(levels.factors):.2f} to {max(levels.factors):.2f} times that."
            for levels in self.levels
        ]
        return " ".join([*sentences, *self.doubts])


class GaussianNoise(_Noise):
    """White noise with the same standard deviation, `sigma`, at every brightness."""

    family: Literal["gaussian"] = "gaussian"
    sigma: Spread

    def variance(self, intensity: Any) -> Doubles:
        return np.full(np.shape(intensity), self.sigma**2)

    @property
    def is_silent(self) -> bool:
        return self.sigma == 0

    def transform(self, centre: float) -> Transform:
        return Anscombe(centre, self.sigma**2, 0.0)

    def summary(self) -> str:
        if self.sigma == 0:
            return "No noise was found."
        size = _plain(self.sigma)
        return f"Gaussian noise of standard deviation {size}, the same at every brightness."


class PoissonGaussianNoise(_Noise):
    """A camera's noise: variance = gain * (intensity - offset) + read_noise².

    `gain` is in grey levels per photon, and `offset` and `read_noise` are in grey levels.
    """

    family: Literal["poisson-gaussian"] = "poisson-gaussian"
    gain: Annotated[float, Field(gt=0)]
    offset: float = 0.0
    read_noise: Spread = 0.0

    def variance(self, intensity: Any) -> Doubles:
        return self.gain * (np.asarray(intensity, float) - self.offset) + self.read_noise**2

    def transform(self, centre: float) -> Transform:
        centre = max(centre, self.offset)
        return Anscombe(centre, float(self.variance(centre)), self.gain)

    def summary(self) -> str:
        start = f"a standard deviation of {_plain(self.read_noise)}" if self.read_noise else "none"
        return (
            f"Shot noise (Poisson-Gaussian), which grows with brightness from {start} at level "
            f"{_plain(self.offset)}. A photon adds about {_plain(self.gain)} grey levels."
        )


class CorrelatedNoise(_Noise):
    """Noise that neighbouring pixels share, at a `level` that is Gaussian or Poisson-Gaussian.

    `correlation[dy][dx]` is the correlation at that distance within a slice, and `along` gives it
    by distance along "Z" or "T". Each starts with 1.
    """

    family: Literal["correlated"] = "correlated"
    level: Annotated[GaussianNoise | PoissonGaussianNoise, Field(discriminator="family")]
    correlation: tuple[_Lags, ...] = ((1.0,),)
    along: dict[Literal["Z", "T"], _Lags] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _starts_with_one(self) -> Self:
        tables = [*self.correlation[:1], *self.along.values()]
        if len({len(row) for row in self.correlation}) != 1 or any(t[:1] != (1,) for t in tables):
            raise ValueError("a correlation is a rectangular table that starts with 1")
        if max(len(self.correlation), *map(len, tables)) > 32:
            raise ValueError("a correlation reaches 31 pixels at most")
        return self

    def variance(self, intensity: Any) -> Doubles:
        return self.level.variance(intensity)

    @property
    def is_silent(self) -> bool:
        return self.level.is_silent

    def transform(self, centre: float) -> Transform:
        return self.level.transform(centre)

    def correlation_over(self, depth: str | None) -> Correlation:
        across = next((lags for axis, lags in self.along.items() if axis == depth), (1.0,))
        return Correlation(np.array(self.correlation), np.array(across))

    def summary(self) -> str:
        plane = np.pad(self.correlation, (0, 1))
        shares = {"X": plane[0, 1], "Y": plane[1, 0]}
        shares |= {axis: (*lags, 0)[1] for axis, lags in self.along.items()}
        listed = ", ".join(f"{share:.0%} along {axis}" for axis, share in shares.items())
        return f"Correlated noise: neighbouring pixels share it ({listed}). {self.level.summary()}"


class RicianNoise(_Noise):
    """The noise of magnitude MRI: `sigma` is that of the real and imaginary parts."""

    family: Literal["rician"] = "rician"
    sigma: Annotated[float, Field(gt=0)]

    def variance(self, intensity: Any) -> Doubles:
        return RicianMean.variance_at_mean(np.asarray(intensity) / self.sigma) * self.sigma**2

    def transform(self, centre: float) -> Transform:
        return RicianMean(self.sigma)

    def summary(self) -> str:
        return f"Rician noise of sigma {_plain(self.sigma)}, which brightens the dark regions."


ChannelNoise = GaussianNoise | PoissonGaussianNoise | CorrelatedNoise | RicianNoise
TaggedNoise = Annotated[ChannelNoise, Field(discriminator="family")]
FAMILIES = ("gaussian", "poisson-gaussian", "correlated", "rician")


class ChannelsNoise(Frozen):
    """A model for each channel, in order. The colours of an RGB image count as channels."""

    channels: Annotated[tuple[TaggedNoise, ...], Field(min_length=1)]

    def __str__(self) -> str:
        return "\n".join(f"Channel {n}: {model}" for n, model in enumerate(self.channels))


Noise = ChannelNoise | ChannelsNoise
