"""What was decided about an image: frozen, readable, and enough to repeat the result."""

from collections import Counter
from typing import Annotated, Final, Literal, Self, TypeVar

import pydantic
from pydantic import model_validator

from ..artifacts.correction import Correction
from ..engine.channel_filter import ChannelFilter
from ..engine.complex import Phase
from ..engine.tiles import SeriesTiles
from ..frozen import Frozen, Json
from ..image.over import Over
from ..methods import METHODS
from ..noise.channel import Channel, Defects
from ..noise.models import ChannelsNoise, Noise
from .format1 import with_filters
from .migration import migrated

FORMAT_VERSION: Final = 6


class RecipeData(Frozen):
    """All that a recipe holds. Reading, migrating and running it are the jobs of other modules."""

    format_version: Literal[6]
    package_version: str
    method: str
    axes: Annotated[str, pydantic.Field(pattern="^[TZYXCSQ]{2,}$")]
    over: Over
    spacing: tuple[Annotated[float, pydantic.Field(gt=0)], ...]
    peak: Annotated[float, pydantic.Field(ge=0)]  # the range of intensities that PSNR refers to
    defects: Defects = "keep"
    windows: SeriesTiles | None = None  # the tiles in which a series is filtered
    corrections: tuple[Correction, ...] = ()  # made before all else
    channels: Annotated[tuple[Channel, ...], pydantic.Field(min_length=1)]
    treatments: tuple[ChannelFilter, ...]
    by_slice: tuple[ChannelFilter, ...] = ()  # in their place, for a stack of just so many slices
    phase: Phase | None = None  # for complex images

    @model_validator(mode="before")
    @classmethod
    def _filters_are_of_the_method(cls, data: object) -> object:
        if not isinstance(data, dict) or not isinstance(data.get("treatments"), list | tuple):
            return data
        if not isinstance(data.get("method"), str) or data["method"] not in METHODS:
            raise ValueError(f"method {data.get('method')!r} is unknown")
        return dict(with_filters(migrated(data), METHODS[data["method"]].model_validate))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(self.spacing) != len(self.axes) or Counter(self.over) - Counter(self.axes):
            raise ValueError("axes, over and spacing do not match")
        if self.windows is None and self.over.needs_tiles:
            raise ValueError(f"filtering over {self.over} needs windows")
        if self.windows and not (METHODS[self.method].takes_series and self.over.series):
            raise ValueError("only a series has windows")
        if not self.over.mixes_channels and any(
            len(each.channels) not in (1, 3) for each in self.treatments
        ):
            raise ValueError("a treatment is for one channel or for three colours")
        corrected = [each.channel for each in self.corrections]
        if len(set(corrected) & set(range(len(self.channels)))) != len(corrected):
            raise ValueError("each correction needs a channel of its own")
        treated = sorted(n for each in self.treatments for n in each.channels)
        if treated != [n for n, each in enumerate(self.channels) if not each.noise.is_silent]:
            raise ValueError("each channel that has noise needs one treatment")
        if self.phase and (
            treated != sorted(n for each in self.phase.imaginary for n in each.channels)
            or self.corrections
            or self.by_slice
        ):
            raise ValueError("a complex image needs a treatment for each part, and no more")
        if self.by_slice and (
            (self.over, treated) != ("YX", [0])
            or any(each.channels != (n,) for n, each in enumerate(self.by_slice))
        ):
            raise ValueError("by_slice has one treatment for each slice of one channel, in order")
        return self

    @property
    def noise(self) -> Noise:
        """The noise model, as `estimate_noise` gives it."""
        models = tuple(channel.noise for channel in self.channels)
        return models[0] if len(models) == 1 else ChannelsNoise(channels=models)

    @property
    def parameters(self) -> tuple[Json, ...]:
        """The method's parameters, for each channel or colour component that has noise."""
        filters = [one for each in self.treatments for one in each.filters]
        return tuple({name: getattr(one, name) for name in one.parameters()} for one in filters)


R = TypeVar("R", bound=RecipeData)
