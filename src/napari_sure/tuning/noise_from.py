"""What the user shows of the noise: a blank region, or a second shot."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..engine.sampling import Sampler, Site
from ..image.aligned import AlignedArray, ValidMask
from ..image.arrays import Array, Lazy
from ..image.geometry import Region, added, triple
from ..image.layout import Layout
from ..image.source import Source
from ..image.windows import whole
from ..noise.estimators.direct import from_second_shot, with_blank
from ..noise.estimators.estimate import estimate
from ..noise.estimators.survey import Crops
from ..noise.models import ChannelNoise

_PIXELS, _SIDE = 2**20, 256
_CELL, _CELLS = 128, 40
_LARGEST_REGION = 2**28  # pixels: all are read, to find those that are marked


@dataclass(frozen=True)
class NoiseFrom:
    array: AlignedArray
    is_region: bool

    @classmethod
    def checked(cls, given: object, image: Source) -> Self:
        if image.dtype.kind == "c":
            raise ValueError("noise_from= is for real values, and the image is complex.")
        array = AlignedArray.checked(given, image, "noise_from")
        # Files hold no booleans, so there a mask is told by having two values.
        size, is_region = math.prod(array.store.shape), array.store.dtype == bool
        if isinstance(given, Source) and not is_region and size <= _LARGEST_REGION:
            values = np.asarray(given)
            if is_region := bool(((values == 0) | (values == values.max())).all()):
                array = replace(array, store=values != 0)
        if is_region and size > _LARGEST_REGION:
            raise ValueError(
                f"noise_from= marks a region among {size:,} pixels, and the limit is "
                f"{_LARGEST_REGION:,}. Give it for one slice, and it holds for all."
            )
        if not is_region and size != math.prod(image.shape):
            raise ValueError(
                f"noise_from= has shape {array.store.shape}, and a second shot needs the image's "
                f"{image.shape}. A blank region must be boolean."
            )
        return cls(array, is_region)

    def model(
        self, sampler: Sampler, channel: int, family: str | None, modality: str
    ) -> ChannelNoise:
        if self.is_region:
            blank = self._blank(sampler, channel)
            return with_blank(estimate(sampler.survey(channel), family, modality), blank)
        second = Lazy(sampler.layout.shape, self.array.store.dtype, self.array.__getitem__)
        sites = sampler.sites((1, _SIDE, _SIDE), _PIXELS)
        other = replace(sampler, data=second).read(sites, channel)
        return from_second_shot(sampler.crops(sites, channel), other, sampler.lengths, family)

    def _blank(self, sampler: Sampler, channel: int) -> Crops:
        """Crops around the marked pixels, with NaN at all others."""
        marked = self.array[whole(sampler.layout.shape)]
        for dim, index in sampler.layout.channels[channel].items():
            marked = marked.take([min(index, marked.shape[dim] - 1)], dim)
        if not marked.any():
            raise ValueError("noise_from= marks no pixel.")
        crops = sampler.crops(sites := _fullest_cells(marked, sampler.layout), channel)
        inside = replace(sampler, mask=ValidMask(self.array, None)).read(sites, channel)
        return crops._replace(pixels=np.where(np.isnan(inside), np.nan, crops.pixels))


def _fullest_cells(marked: Array, layout: Layout) -> list[Site]:
    """The cells of a grid that hold the most marked pixels, each with a rim."""
    (depth, y, x), extent = layout.stack, layout.extent
    for dim in (y, x):
        marked = np.add.reduceat(marked, np.arange(0, marked.shape[dim], _CELL), dim, np.intp)
    count = min(int(np.count_nonzero(marked)), _CELLS)
    ranked = np.argsort(marked, axis=None, kind="stable")[::-1][:count]
    shape, sites = triple(map(min, (1, _CELL + 16, _CELL + 16), extent)), []
    for cell in np.transpose(np.unravel_index(ranked, marked.shape)).tolist():
        # A region that lacks an axis holds all along it.
        for share in (0.5, 0.1, 0.9, 0.3, 0.7)[: _CELLS // count]:
            anywhere = {dim: int(share * layout.shape[dim]) for dim in layout.series}
            position = {d: cell[d] if marked.shape[d] > 1 else n for d, n in anywhere.items()}
            first = 0 if depth is None else position.pop(depth), cell[y] * _CELL, cell[x] * _CELL
            start = triple(np.minimum(first, np.subtract(extent, shape)))
            if (site := Site(position, Region(start, added(start, shape), extent))) not in sites:
                sites.append(site)
    return sites
