"""What the noise in an image is like. Every figure is in the image's own units."""

import math
from collections.abc import Collection, Sequence
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..caveats import Caveat, Kind
from ..frozen import Frozen, Json
from ..image.arrays import Doubles, Indices
from ..image.layout import Layout, NamedPosition
from ..kernels.lanes import Floats
from .correlation import Correlation
from .curves import sigma_on_curve, tabulated
from .magnitude import MagnitudeMean, variance_at_mean
from .maps import LevelMap
from .transforms import Anscombe, Transform

NINETY_PERCENT = 1.645  # standard errors, to either side of an estimate

Spread = Annotated[float, Field(ge=0)]
_Lags = tuple[Annotated[float, Field(ge=-1, le=1)], ...]
Lags = tuple[_Lags, ...]  # down and across


def _plain(number: float, scale: float = 0) -> str:
    """With no exponent, and as 0 if it is nothing beside `scale`."""
    number = number if abs(number) > 1e-3 * scale else 0
    digits = np.format_float_positional(number, 3, fractional=False, trim="-")
    return f"{number:.0f}" if abs(number) >= 100 else digits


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

    def at(self, slices: Indices | int) -> Doubles:
        return np.asarray(np.interp(slices, self.slices, self.factors))


class Tails(Frozen):
    """Spikes in single pixels that belong to the noise. They are cut down before filtering."""

    mean: float  # of what is cut, which is put back evenly
    variance: Spread
    reach: Annotated[float, Field(gt=0)]  # in sigmas: a spike beyond it is a defect


class Level(NamedTuple):
    """The factors on the noise in a box, each of which broadcasts against (depth, y, x)."""

    slices: Floats
    smooth: Floats | None = None
    rough: Floats | None = None

    @property
    def product(self) -> Floats:
        return math.prod((each for each in self[1:] if each is not None), start=self.slices)


class _Noise(Frozen):
    """The parts that any noise may have. A subclass adds its level as a function of intensity."""

    correlation: Lags = ((1.0,),)
    along: dict[Literal["Z", "T"], _Lags] = Field(default_factory=dict)
    uncertainty: Spread = 0.0
    """The standard error of the variance, as a share of it. It widens the interval."""
    kept_grain: Spread = 0.0
    """The variance of what is kept as detail and may be noise. The interval reaches up by it."""
    unseen: Spread = 0.0
    """The variance of noise that is likely there, and stays. It counts before and after."""
    levels: tuple[Levels, ...] = ()
    maps: tuple[LevelMap, ...] = ()
    tails: Tails | None = None
    mosaic: bool = False
    """Whether the pixels lie behind a 2 x 2 pattern of colour filters."""
    floor: float | None = None
    ceiling: float | None = None
    """Values at which the detector clips, and so cuts the noise off."""
    air: float | None = None
    """In a scan, the intensity under which there is no body. The readout is of the body."""
    is_measured: bool = False
    """Whether it was seen apart from the scene, so that a rough slice casts no doubt on it."""
    doubts: tuple[str, ...] = ()
    """The kinds of `Caveat` for what the model fails to describe. Every slice gets them."""

    @model_validator(mode="after")
    def _starts_with_one(self) -> Self:
        tables = [*self.correlation[:1], *self.along.values()]
        if len({len(row) for row in self.correlation}) != 1 or any(t[:1] != (1,) for t in tables):
            raise ValueError("a correlation is a rectangular table that starts with 1")
        if max(len(self.correlation), *map(len, tables)) > 32:
            raise ValueError("a correlation reaches 31 pixels at most")
        return self

    @property
    def function(self) -> "_Noise":
        """The model that states the level as a function of intensity."""
        return self

    def variance(self, intensity: ArrayLike) -> Doubles:
        raise NotImplementedError

    def transform(self, centre: float) -> Transform:
        """The transform to unit noise and back, for intensities around `centre`."""
        raise NotImplementedError

    def correlation_over(self, depth: str = "") -> Correlation:
        """The correlation within a slice, and along the axis with the letter `depth`."""
        across = next((lags for axis, lags in self.along.items() if axis == depth), (1.0,))
        return Correlation(np.array(self.correlation), np.array(across))

    def slice_factor(self, position: NamedPosition) -> Doubles | float:
        """The factor on the standard deviation, at indices given by the table's columns."""
        return math.prod(each.at(position[each.axis]) for each in self.levels)

    def of_slice(self, index: int, layout: Layout) -> Self:
        """The model for one slice along the only series, as an image by itself."""
        plane = dict(zip("yx", layout.extent[1:], strict=True))
        even = (LevelMap.of(np.full((1, 1), each.at(index)), plane) for each in self.levels)
        return self.but(levels=(), maps=(*self.maps, *even))

    def level_at(self, position: NamedPosition) -> Level:
        """The noise level in a box, whose `position` gives indices by column, y and x."""
        slices = np.asarray(self.slice_factor(position), np.float32).reshape(-1, 1, 1)
        maps = ([m.at(position) for m in self.maps if m.rough == rough] for rough in (False, True))
        return Level(
            slices, *(math.prod(each[1:], start=each[0]) if each else None for each in maps)
        )

    def level_in(self, boxes: Sequence[NamedPosition], depth: int) -> Level:
        """That of boxes of this depth, one on top of the other."""
        if len(levels := list(map(self.level_at, boxes))) == 1:
            return levels[0]

        def stacked(*factors: Floats) -> Floats:
            return np.concatenate([np.broadcast_to(f, (depth, *f.shape[1:])) for f in factors])

        return Level._make(f[0] if f[0] is None else stacked(*f) for f in zip(*levels, strict=True))

    def warning_of(self, caveats: Collection[Kind], among: Collection[Kind]) -> Self:
        """The model with a warning of these `caveats`, and of none of the others `among` them."""
        return self.but(doubts=(*(k for k in self.doubts if k not in among), *sorted(caveats)))

    def suited_to(self, layout: Layout) -> Self:
        """The model for an image of this layout, without any estimated map of another size."""
        lengths = {layout.columns[dim]: layout.shape[dim] for dim in layout.series}
        for levels in self.levels:
            if lengths.get(levels.axis) != levels.length:
                raise ValueError(
                    f"The noise model has a level for each of {levels.length} slices along "
                    f"{levels.axis.upper()}, and this image has "
                    f"{lengths.get(levels.axis, 'no such axis')}. Fit this image itself."
                )
        lengths |= {"y": layout.extent[1], "x": layout.extent[2]}
        for each in self.maps:
            if (found := tuple(map(lengths.get, each.axes))) == each.lengths:
                continue
            if not each.given:
                return self.but(maps=(), doubts=(*self.doubts, Kind.UNMAPPED))
            raise ValueError(
                f"The map of the noise has the shape {each.lengths} along "
                f"{', '.join(each.axes).upper()}, and this image has {found}."
            )
        return self

    @property
    def is_binary(self) -> bool:
        """Whether a pixel holds one count at most."""
        return False

    @property
    def is_silent(self) -> bool:
        return False

    @property
    def removes_floor(self) -> bool:
        """Whether it is that of a magnitude, whose result is the signal under the noise floor."""
        return isinstance(self.function, RicianNoise)

    def summary(self) -> str:
        raise NotImplementedError

    def __str__(self) -> str:
        parts = [self.summary()]
        if self.along or np.size(self.correlation) > 1 or self.function is not self:
            plane = np.pad(self.correlation, (0, 1))
            shares = {"X": plane[0, 1], "Y": plane[1, 0]}
            shares |= {axis: (*lags, 0)[1] for axis, lags in self.along.items()}
            listed = ", ".join(f"{share:.0%} along {axis}" for axis, share in shares.items())
            parts.insert(0, f"Correlated noise: neighbouring pixels share it ({listed}).")
        parts += [
            f"Its level changes along {levels.axis.upper()}, "
            f"from {min(levels.factors):.2f} to {max(levels.factors):.2f} times that."
            for levels in self.levels
        ]
        for each in self.maps:
            low, high = np.quantile(each.factors, [0.001, 0.999])
            where = "pixel to pixel" if each.rough else "place to place"
            parts.append(
                f"Its level changes from {where}, from {low:.2f} to {high:.2f} times that."
            )
        if self.tails:
            parts.append("It has heavy tails: spikes in single pixels, which are removed too.")
        if self.mosaic:
            parts.append("The pixels form a 2 x 2 colour mosaic, which is kept.")
        return " ".join([*parts, *(Caveat(kind).sentence() for kind in self.doubts)])


class GaussianNoise(_Noise):
    """White noise with the same standard deviation, `sigma`, at every brightness.

    Examples
    --------
    >>> float(sure.GaussianNoise(sigma=3).variance(100))
    9.0
    """

    family: Literal["gaussian"] = "gaussian"
    sigma: Spread

    def variance(self, intensity: ArrayLike) -> Doubles:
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

    Examples
    --------
    >>> float(sure.PoissonGaussianNoise(gain=2, offset=100, read_noise=3).variance(150))
    109.0
    """

    family: Literal["poisson-gaussian"] = "poisson-gaussian"
    gain: Annotated[float, Field(gt=0)]
    offset: float = 0.0
    read_noise: Spread = 0.0

    def variance(self, intensity: ArrayLike) -> Doubles:
        signal = np.asarray(intensity, float) - self.offset
        return (self.gain - signal * self.is_binary) * signal + self.read_noise**2

    def transform(self, centre: float) -> Transform:
        centre = max(centre, self.offset)
        return Anscombe(centre, self.gain * (centre - self.offset) + self.read_noise**2, self.gain)

    @property
    def is_binary(self) -> bool:
        top = self.offset + self.gain
        return self.ceiling is not None and math.isclose(self.ceiling, top, abs_tol=self.gain / 1e3)

    def summary(self) -> str:
        # The data cannot tell photons from electrons, or either from a coil's noise.
        is_nil = self.read_noise < 1e-3 * self.gain
        start = "none" if is_nil else f"a standard deviation of {_plain(self.read_noise)}"
        return (
            f"Poisson-Gaussian noise, which grows with brightness from {start} at level "
            f"{_plain(self.offset, self.gain)}. Each grey level adds {_plain(self.gain)} to its "
            "variance."
        )


class CurvedNoise(_Noise):
    """White noise whose standard deviation is `sigmas` at `intensities`, and straight between."""

    family: Literal["curved"] = "curved"
    intensities: tuple[float, ...]
    sigmas: tuple[Annotated[float, Field(gt=0)], ...]

    @model_validator(mode="after")
    def _one_sigma_per_intensity(self) -> Self:
        if not 1 < len(self.intensities) == len(self.sigmas) or min(np.diff(self.intensities)) <= 0:
            raise ValueError("a curve needs increasing intensities, with one sigma for each")
        return self

    def variance(self, intensity: ArrayLike) -> Doubles:
        return sigma_on_curve(np.asarray(intensity, float), self.intensities, self.sigmas) ** 2

    def transform(self, centre: float) -> Transform:
        return tabulated(centre, self.intensities, self.sigmas)

    def summary(self) -> str:
        points = (
            f"{_plain(self.sigmas[n])} at level {_plain(self.intensities[n], self.sigmas[n])}"
            for n in sorted({0, len(self.sigmas) // 2, len(self.sigmas) - 1})
        )
        return f"Noise whose standard deviation follows brightness on a curve: {', '.join(points)}."


class RicianNoise(_Noise):
    """The noise of magnitude MRI: `sigma` is that of the real and imaginary parts.

    An image that is the root sum of squares over several `coils` has a higher floor. Coils that
    share noise count as fewer, so the number need not be whole.

    Examples
    --------
    >>> round(float(sure.RicianNoise(sigma=10, coils=8).variance(5000)))
    100
    """

    family: Literal["rician"] = "rician"
    sigma: Annotated[float, Field(gt=0)]
    coils: Annotated[float, Field(ge=1, le=128)] = 1.0

    def variance(self, intensity: ArrayLike) -> Doubles:
        return variance_at_mean(np.asarray(intensity) / self.sigma, self.coils) * self.sigma**2

    def transform(self, centre: float) -> Transform:
        return MagnitudeMean(self.sigma, self.coils)

    def summary(self) -> str:
        coils = f" in each of {self.coils:.2g} coils" if self.coils > 1 else ""
        return (
            f"Rician noise of sigma {_plain(self.sigma)}{coils}, which brightens the dark regions."
        )


WhiteNoise = GaussianNoise | PoissonGaussianNoise | CurvedNoise


class CorrelatedNoise(_Noise):
    """Noise that neighbouring pixels share, at the `level` of any other model.

    `correlation[dy][dx]` is the correlation at that distance within a slice, and `along` gives it
    by distance along "Z" or "T". Each starts with 1.

    Examples
    --------
    >>> scanned = sure.CorrelatedNoise(level=sure.GaussianNoise(sigma=3), correlation=[[1, 0.4]])
    >>> "40% along X" in str(scanned)
    True
    """

    family: Literal["correlated"] = "correlated"
    level: Annotated[WhiteNoise | RicianNoise, Field(discriminator="family")]

    @model_validator(mode="before")
    @classmethod
    def _takes_the_parts_of_its_level(cls, data: Json) -> Json:
        own = dict(level) if isinstance(level := data.get("level"), _Noise) else {}
        return {name: own[name] for name in own.keys() & _Noise.model_fields} | data

    @property
    def function(self) -> _Noise:
        return self.level

    @property
    def is_binary(self) -> bool:
        return self.level.but(ceiling=self.ceiling).is_binary

    @property
    def is_silent(self) -> bool:
        return self.level.is_silent

    def variance(self, intensity: ArrayLike) -> Doubles:
        return self.level.variance(intensity)

    def transform(self, centre: float) -> Transform:
        return self.level.transform(centre)

    def summary(self) -> str:
        return self.level.summary()


ChannelNoise = WhiteNoise | CorrelatedNoise | RicianNoise
TaggedNoise = Annotated[ChannelNoise, Field(discriminator="family")]
MAGNITUDE = "rician"  # the family that `removes_floor`
FAMILIES = ("gaussian", "poisson-gaussian", "curved", "correlated", MAGNITUDE)


class ChannelsNoise(Frozen):
    """A model for each channel, in order. The colours of an RGB image count as channels."""

    channels: Annotated[tuple[TaggedNoise, ...], Field(min_length=1)]

    def __str__(self) -> str:
        return "\n".join(f"Channel {n}: {model}" for n, model in enumerate(self.channels))


Noise = ChannelNoise | ChannelsNoise
