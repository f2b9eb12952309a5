from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

from ..image.geometry import Field, Voxel
from ..stages.bases.method import Judge, Parameter
from ..stages.bases.mixture import Mixture
from ..stages.bilateral import polished
from ..stages.linear import Mean, RawBlur
from ..stages.stage import NOISY, Setting, Stage, within
from .dct import thresholded, wiener
from .low_rank import along_series, keeping_events
from .patch_groups import correlation_factor, grouped, self_piloted

# The share of the noise that is kept for each further pass of the best effort.
_KEPT = (0.55, 0.3)


class Auto(Mixture):
    """The blend of DCT and patch-group filters that SURE finds best. There is nothing to set."""

    name = "auto"
    title = "Automatic"
    source = "Herbreteau and Kervrann (2022)"
    sample_size = 60_000
    tile = 80
    takes_frames = True

    effort: Annotated[
        Literal["fast", "balanced", "best"],
        Parameter(
            "Fast suits a preview. Best gains about 0.2 dB on balanced, in seven times as long."
        ),
    ] = "balanced"
    variance_factor: Annotated[float, within(1, 3)] = 1.0

    def sample_for(self, pixels: int) -> int:
        # Close members take many pixels to tell apart, and a large image can afford them.
        return min(max(self.sample_size, pixels // 4), 5 * self.sample_size)

    def learnt(self, sample: Sequence[Field], setting: Setting) -> Self:
        return self.but(variance_factor=correlation_factor(setting))

    def fitted(self, judge: Judge, free: Sequence[str]) -> Self:
        best = super().fitted(judge, free)
        return best.but(stages=keeping_events(best.stages)) if judge.setting.voxel.is_time else best

    def candidates(self, voxel: Voxel) -> Sequence[Stage]:
        # The input suits an image with next to no noise, and a blur one with next to no counts.
        blurs = (
            RawBlur((NOISY,), width)
            for width in ((1, 2, 3.5) if voxel.is_volume else (1.3, 2.5, 5))
        )
        return (
            NOISY,
            *blurs,
            *self._filters(voxel),
            *(
                along_series(voxel, self.variance_factor, self.effort == "fast")
                if voxel.has_series
                else ()
            ),
        )

    def _filters(self, voxel: Voxel) -> Sequence[Stage]:
        # The spectrum of correlated noise is only roughly known, so its threshold has a margin.
        margin = self.variance_factor**0.1
        pilot = thresholded(voxel, strength=margin, quick=self.effort == "fast")
        fine, middle, broad = wiener(pilot, voxel)
        if self.effort == "fast":
            return fine, middle, broad, pilot
        groups: list[Stage] = [grouped(self_piloted(pilot, voxel), voxel, self.variance_factor)]
        if self.effort == "best":
            groups.append(self._repeated(pilot, voxel))
        refined = wiener(groups[-1], voxel)
        if voxel.is_volume:
            return fine, middle, broad, pilot, *groups, refined[1], polished(refined[1], 1.3, 0.4)
        # Dim, smooth scenes need more pixels to average over than a slice's broad blocks hold.
        widest = polished(replace(broad, size=48, strength=1.3), 3, 0.3)
        return fine, broad, widest, *groups, *refined, polished(refined[2], 2, 0.4)

    def _repeated(self, pilot: Stage, voxel: Voxel) -> Stage:
        """Passes that each remove a part of the noise, and give the next a better pilot."""
        estimate = grouped(self_piloted(pilot, voxel), voxel, 1.2 * self.variance_factor)
        if not voxel.is_volume:
            estimate = replace(estimate, size=6, radius=23, stride=3)
        estimate = replace(estimate, group=estimate.group + 16)
        source: Stage = NOISY
        share = 1.0
        for phase, kept in enumerate(_KEPT, 1):
            source, share = Mean((estimate, source), (1 - kept / share, kept / share)), kept
            variance = 1.7 * self.variance_factor * kept**2
            estimate = replace(estimate, inputs=(source, estimate), variance=variance, phase=phase)
        return estimate
