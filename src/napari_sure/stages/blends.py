"""The members of `auto`: fixed mixtures of passes, each for one kind of scene.

SURE on a sample can choose among a few unlike members, but not among many close ones. So the close
ones are mixed here, in the shares that did best on Set12 and on real micrographs.
"""

from dataclasses import replace

from ..image.geometry import Voxel
from .bilateral import polished
from .blocks import Groups, Shrink
from .coarse import Coarse
from .linear import Blur, Crossover, Mean
from .passes import grouped, margin, thresholded, wiener
from .spots import Spots
from .stage import NOISY, Stage

_KEPT = (0.6, 0.4, 0.25)  # the share of the noise that is kept for each further pass


def _mix(shares: dict[Stage, float]) -> Mean:
    return Mean(tuple(shares), tuple(shares.values()))


def _repeated(estimate: Groups, variance: float) -> Groups:
    """Passes that each remove a part of the noise, and give the next a better pilot."""
    source: Stage = NOISY
    share = 1.0
    for phase, kept in enumerate(_KEPT, 1):
        source, share = _mix({estimate: 1 - kept / share, source: kept / share}), kept
        left = 1.7 * variance * kept**2
        estimate = replace(estimate, inputs=(source, estimate), variance=left, phase=phase)
    return estimate


def _crisp(groups: Stage, blocks: Stage) -> Stage:
    """For edges and texture. A step away from the thresholded `blocks` cancels their ripples."""
    shading, refined = Crossover((groups, NOISY), 1.5), Shrink((NOISY, groups), 16, 1.0, overlap=3)
    return _mix({polished(groups, 2, 0.4): 0.72, shading: 0.09, refined: 0.33, blocks: -0.14})


def _with_spots(estimate: Stage) -> list[Stage]:
    """As it is, and with the dim spots that it lost."""
    return [estimate, Spots((NOISY, estimate), 1.15, 4.0)]


def edgeless(voxel: Voxel) -> list[Stage]:
    """For scenes that are smooth throughout: Wiener filters that a blur pilots."""
    sizes = ((16, 2), (24, 4)) if voxel.is_volume else ((32, 2.5), (48, 6))
    return [Shrink((NOISY, Blur((NOISY,), width)), size, 1.0, 8, 2) for size, width in sizes]


def calm(variance: float) -> Stage:
    """For bright things on a smooth ground, which strict thresholds leave free of specks."""
    safe = margin(variance)
    detail, shading = Shrink((NOISY,), 8, 3.5 * safe), Shrink((NOISY,), 32, 4 * safe, overlap=2)
    return Shrink((NOISY, Crossover((detail, shading), 3)), 32, 1.25)


def in_slices(voxel: Voxel, variance: float, is_thorough: bool) -> list[Stage]:
    """From the busiest scenes to the dimmest. `variance` is the noise that groups assume."""
    blocks = Shrink((NOISY,), 8, 3 * margin(variance))
    pilot = _mix({blocks: 0.2, Groups((NOISY, NOISY), 8, 16, 1.3, 13, 7): 0.8})
    groups = Groups((NOISY, pilot), 6, 32, variance, 13, 5)
    crisp = [_crisp(groups, blocks)]
    if is_thorough:
        pilot = _mix({blocks: 0.1, Groups((NOISY, NOISY), 9, 16, 1.15, 23, 4): 0.9})
        starts = (Groups((NOISY, pilot), size, 64, 1.2 * variance, 23, 4) for size in (6, 9))
        small, large = (_repeated(each, variance) for each in starts)
        crisp += [_crisp(_mix({small: 0.65, large: 0.35}), blocks), small]
    broad = Shrink((NOISY, groups), 32, 0.9)
    if voxel.in_series:  # each frame pays for every member, and low rank does most of the work
        return [*crisp, broad]
    gentle = Shrink((NOISY, Blur((NOISY,), 0.7)), 4, 1.0)
    half, quarter = (Coarse((NOISY,), factor, 6, 7, 1.25, 0.4, passes=2) for factor in (2, 4))
    soft = Shrink((NOISY, groups), 8, 0.6)
    return [
        *crisp,
        _mix({crisp[0]: 0.25, soft: 0.25, broad: 0.2, gentle: 0.15, half: 0.15}),
        gentle,
        half,
        _mix({Crossover((broad, NOISY), 3): 0.25, half: 0.25, quarter: 0.5}),
        *_with_spots(Coarse((NOISY,), 4, 8, 7, 2.0, 1.2, passes=1)),
    ]


def in_volumes(voxel: Voxel, variance: float, is_thorough: bool) -> list[Stage]:
    is_even = not voxel.is_time and voxel.sides[0] < 2
    pilot = thresholded(voxel, strength=margin(variance), quick=is_even)
    groups = grouped(pilot, voxel, variance)
    if is_even and not is_thorough:  # once polished, fewer and larger cubes do as well
        groups = replace(groups, size=5, stride=4)
    if is_thorough:
        groups = _repeated(
            replace(groups, group=groups.group + 16, variance=1.2 * variance), variance
        )
    refined = wiener(groups, voxel)[1]
    crisp = _mix({polished(groups, 1.3, 0.4): 0.68, refined: 0.52, pilot: -0.2})
    members = [crisp, groups, polished(refined, 1.3, 0.4)]
    if voxel.has_series:
        return members
    return [*members, *_with_spots(Coarse((NOISY,), 2, 5, 4, 1.25, 0.4, passes=1))]
