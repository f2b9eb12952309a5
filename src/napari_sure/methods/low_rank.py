from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from ..image.geometry import Voxel
from ..stages.bilateral import polished
from ..stages.graph import Blend, in_order
from ..stages.linear import Mean, followed_by
from ..stages.low_rank import LowRankPass
from ..stages.passes import grouped, thresholded, wiener
from ..stages.patches import Shrink
from ..stages.stage import NOISY, Stage, within
from ..stages.transients import TransientRestoration
from .base.faithful import FaithfulBlend
from .base.method import Parameter


def low_rank(
    voxel: Voxel, preserve: bool, tile: int | None = None, edge: float = 1.0, binning: int = 2
) -> LowRankPass:
    of_volumes = voxel.is_frame and voxel.is_volume
    return LowRankPass(
        (NOISY,),
        tile=tile or (24 if of_volumes else 32),
        slices=8,
        binning=binning,
        edge=1.05 * edge,
        threshold=2.7,
        events=5.3,
        returns_events=not preserve,  # which does so with less noise
    )


def series_pilot(voxel: Voxel, preserve: bool) -> Stage:
    """Low rank. In a movie, what stands out in its residual is added."""
    first = low_rank(voxel, preserve)
    if voxel.is_frame:
        return first
    residual = Mean((NOISY, first), weights=(1, -1))
    missed = Shrink((residual,), size=8, strength=3.3, depth=8, overlap=2)
    return Mean((first, missed), weights=(1, 1))


def along_series(voxel: Voxel, variance: float, quick: bool, preserve: bool) -> list[Stage]:
    """Low rank, and filters that it pilots, which bring back what is not of low rank."""
    first, pilot = low_rank(voxel, preserve), series_pilot(voxel, preserve)
    if voxel.is_frame:
        others = low_rank(voxel, preserve, tile=16, binning=1), grouped(first, voxel, variance)
        return [first, *(() if quick else others)]
    fine, middle, broad = (
        Shrink((NOISY, pilot), size=size, strength=1.0, depth=depth, overlap=overlap)
        for size, depth, overlap in ((8, 8, 4), (16, 16, 2), (32, 16, 2))
    )
    slow = grouped(pilot, voxel, variance), polished(broad, sigma=1.3, width=0.3)
    return [first, pilot, fine, middle, broad, *(() if quick else slow)]


def keeping_transients(blend: Blend) -> Blend:
    """The blend with the transients put back that its low-rank pass keeps and the others lose."""
    filters = [stage for stage, _ in blend if not stage.on_raw_values]
    spanning = [each for each in in_order(filters) if each.spans_series]
    if not spanning or filters == spanning:
        return blend
    return followed_by(
        blend, lambda mean: TransientRestoration((NOISY, mean, spanning[0]), least=1.8)
    )


class LowRank(FaithfulBlend):
    """Keeps the few patterns that each place has along a series. For movies, spectra and diffusion.

    A lone image is a series of one, of which nothing is left to do but to denoise the mean.
    """

    name = "low_rank"
    title = "Low rank"
    source = "Veraart et al. (2016)"
    takes_series = needs_series = True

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
        stage = low_rank(voxel, self.preserve, self.tile_size, self.strength, self.binning)
        # Volumes overlap along three axes already: this halves their time, for 0.1 to 0.2 dB.
        return [replace(stage, overlap=2) if voxel.is_frame and voxel.is_volume else stage]
