from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from ..image.geometry import Voxel
from ..stages.bases.method import Parameter
from ..stages.bases.mixture import Mixture
from ..stages.bilateral import polished
from ..stages.blocks import Shrink
from ..stages.events import Witnessed
from ..stages.graph import Blend, blended, in_order
from ..stages.linear import Mean, RawBlur
from ..stages.low_rank import LowRankPass
from ..stages.passes import grouped, thresholded, wiener
from ..stages.stage import NOISY, Stage, within


def low_rank(
    voxel: Voxel, tile: int | None = None, edge: float = 1.0, binning: int = 2
) -> LowRankPass:
    solid = voxel.in_series and voxel.is_volume
    return LowRankPass((NOISY,), tile or (24 if solid else 32), 8, binning, 1.05 * edge, 2.7, 5.3)


def along_series(voxel: Voxel, variance: float, quick: bool) -> list[Stage]:
    """Low rank, and filters that it pilots, which bring back what is not of low rank."""
    first = low_rank(voxel)
    if voxel.in_series:
        return (
            [first]
            if quick
            else [first, low_rank(voxel, 16, binning=1), grouped(first, voxel, variance)]
        )
    rest = Shrink((Mean((NOISY, first), (1, -1)),), 8, 3.3, depth=8, overlap=2)
    pilot = Mean((first, rest), (1, 1))
    wieners = [
        Shrink((NOISY, pilot), side, 1.0, min(side, 16), 4 if side < 16 else 2)
        for side in (8, 16, 32)
    ]
    return [
        first,
        pilot,
        *wieners,
        *([] if quick else [grouped(pilot, voxel, variance), polished(wieners[2], 1.3, 0.3)]),
    ]


def keeping_events(blend: Blend) -> Blend:
    """The blend under the watch of its low-rank pass, if it has that and other filters too."""
    filters = {stage: w for stage, w in blend if not isinstance(stage, RawBlur)}
    witnesses = [each for each in in_order(filters) if isinstance(each, LowRankPass)]
    if not witnesses or list(filters) == witnesses:
        return blend
    total = sum(filters.values())
    mixture = Mean(tuple(filters), tuple(weight / total for weight in filters.values()))
    others = [each for each in blend if each[0] not in filters]
    return blended(
        *zip((Witnessed((NOISY, mixture, witnesses[0]), 1.8), total), *others, strict=True)
    )


class LowRank(Mixture):
    """Keeps the few patterns that each place has along a series. For movies, spectra and diffusion.

    A lone image is a series of one, of which nothing is left to do but to denoise the mean.
    """

    name = "low_rank"
    title = "Low rank"
    source = "Veraart et al. (2016)"
    takes_frames = True

    strength: Annotated[
        float,
        within(0.5, 10),
        Parameter("How far a pattern must pass what noise could make. Raise it to keep fewer."),
    ] = 1.0
    tile_size: Annotated[
        int | None,
        within(8, 128),
        Parameter("Side of the tiles. Left out, 32 in a slice and 24 in a volume.", "pixels"),
    ] = None
    binning: Annotated[
        int,
        within(1, 4),
        Parameter(
            "Patterns are sought in bins of this side. Raise it for dim, smooth ones.", "pixels"
        ),
    ] = 2

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        if not voxel.has_series:
            return wiener(thresholded(voxel), voxel)
        stage = low_rank(voxel, self.tile_size, self.strength, self.binning)
        # Volumes overlap along three axes already: this halves their time, for 0.1 to 0.2 dB.
        return [replace(stage, overlap=2) if voxel.in_series and voxel.is_volume else stage]
