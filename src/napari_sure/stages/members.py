"""The candidates that `auto` blends. Each is a fixed mixture of passes for one kind of image.

SURE on a sample can choose among a few unlike candidates, but not among many close ones. So the
close ones are mixed here, in the shares that did best on Set12 and on real micrographs.

Throughout, `variance` is the factor by which correlated noise weighs more in a patch, and a *pilot*
is an earlier estimate that tells a pass what to keep.
"""

from dataclasses import replace

from ..image.geometry import Voxel
from .bilateral import polished
from .coarse import Coarse
from .linear import Blur, Crossover, Mean
from .passes import grouped, threshold_factor, thresholded, wiener
from .patches import Groups, Shrink
from .spots import Spots
from .stage import NOISY, Stage

_NOISE_KEPT = (0.6, 0.4, 0.25)  # the share of the noise that is left for each further pass


def _mix(shares: dict[Stage, float]) -> Mean:
    return Mean(tuple(shares), weights=tuple(shares.values()))


def _hard_threshold(size: int, sigmas: float, overlap: int = 4) -> Shrink:
    return Shrink((NOISY,), size=size, strength=sigmas, overlap=overlap)


def _wiener(pilot: Stage, size: int, strength: float = 1.0, **blocks: int) -> Shrink:
    return Shrink((NOISY, pilot), size=size, strength=strength, **blocks)


def _iterated(estimate: Groups, variance: float) -> Groups:
    """Further passes that each remove a part of the noise, and give the next a better pilot."""
    source: Stage = NOISY
    share = 1.0
    for phase, kept in enumerate(_NOISE_KEPT, 1):
        source, share = _mix({estimate: 1 - kept / share, source: kept / share}), kept
        left = 1.7 * variance * kept**2
        estimate = replace(estimate, inputs=(source, estimate), variance=left, phase=phase)
    return estimate


def _for_edges(groups: Stage, blocks: Stage) -> Stage:
    """For edges and texture. The negative share of the thresholded `blocks` cancels ringing."""
    return _mix(
        {
            polished(groups, sigma=2, width=0.4): 0.72,
            Crossover((groups, NOISY), sigma=1.5): 0.09,
            _wiener(groups, size=16, overlap=3): 0.33,
            blocks: -0.14,
        }
    )


def on_coarse(
    factor: int, size: int, radius: int, variance: float, width: float, passes: int
) -> Coarse:
    """One or two passes of patch groups on a shrunken image, polished with this `width`.

    Recipes before format 6 are migrated by this, so give new candidates a function of their own.
    """
    stride = 4 if passes == 1 else 5  # a mere pilot can be sparser
    groups = Groups((NOISY, NOISY), size, group=16, variance=variance, radius=radius, stride=stride)
    estimate: Stage = _mix({groups: 0.8, _hard_threshold(size=8, sigmas=2.7): 0.2})
    if passes == 2:
        estimate = Groups(
            (NOISY, estimate), size - 1, group=32, variance=1.0, radius=radius, stride=4
        )
    return Coarse((NOISY,), factor, stages=((polished(estimate, sigma=2, width=width), 1.0),))


def _with_spots(estimate: Stage) -> Stage:
    """For dim point sources: the estimate, with the spots that it lost put back."""
    return Spots((NOISY, estimate), sigma=1.15, least=4.0)


def for_smooth_images(voxel: Voxel) -> list[Stage]:
    """For images with no edges at all: Wiener filters in large blocks, which a blur pilots."""
    blur_by_size = {16: 2, 24: 4} if voxel.is_volume else {32: 2.5, 48: 6}
    return [
        _wiener(Blur((NOISY,), sigma=sigma), size=size, depth=8, overlap=2)
        for size, sigma in blur_by_size.items()
    ]


def for_sparse_objects(variance: float) -> Stage:
    """For bright objects on a smooth ground, which strict thresholds leave free of specks."""
    factor = threshold_factor(variance)
    detail = _hard_threshold(size=8, sigmas=3.5 * factor)
    shading = _hard_threshold(size=32, sigmas=4 * factor, overlap=2)
    return _wiener(Crossover((detail, shading), sigma=3), size=32, strength=1.25)


def _thorough(blocks: Stage, variance: float) -> list[Stage]:
    """For `effort="best"`: a wider search in two patch sizes, iterated."""
    first = Groups((NOISY, NOISY), size=9, group=16, variance=1.15, radius=23, stride=4)
    pilot = _mix({blocks: 0.1, first: 0.9})
    second = Groups((NOISY, pilot), size=6, group=64, variance=1.2 * variance, radius=23, stride=4)
    small, large = (_iterated(replace(second, size=size), variance) for size in (6, 9))
    return [_for_edges(_mix({small: 0.65, large: 0.35}), blocks), small]


def in_slices(voxel: Voxel, variance: float, is_thorough: bool) -> list[Stage]:
    """The candidates in 2-D, from those for the busiest images to those for the dimmest."""
    blocks = _hard_threshold(size=8, sigmas=3 * threshold_factor(variance))
    first = Groups((NOISY, NOISY), size=8, group=16, variance=1.3, radius=13, stride=7)
    pilot = _mix({blocks: 0.2, first: 0.8})
    groups = Groups((NOISY, pilot), size=6, group=32, variance=variance, radius=13, stride=5)
    edges = _for_edges(groups, blocks)
    busy = [edges, *(_thorough(blocks, variance) if is_thorough else ())]
    shading = _wiener(groups, size=32, strength=0.9)
    if voxel.is_frame:  # each frame pays for every member, and low rank does most of the work
        return [*busy, shading]

    # Faint texture, which a threshold would erase
    faint = _wiener(Blur((NOISY,), sigma=0.7), size=4)
    # Oversampled images, whose detail survives shrinking them to a half or a quarter
    half = on_coarse(factor=2, size=6, radius=7, variance=1.25, width=0.4, passes=2)
    quarter = replace(half, factor=4)
    # Soft edges, as a microscope leaves them
    soft_edges = _wiener(groups, size=8, strength=0.6)
    soft = _mix({edges: 0.25, soft_edges: 0.25, shading: 0.2, faint: 0.15, half: 0.15})
    # Dim and blurred images, and then the dimmest
    dim = _mix({Crossover((shading, NOISY), sigma=3): 0.25, half: 0.25, quarter: 0.5})
    dimmest = on_coarse(factor=4, size=8, radius=7, variance=2.0, width=1.2, passes=1)
    return [*busy, soft, half, dim, dimmest, _with_spots(dimmest)]


def in_volumes(voxel: Voxel, variance: float, is_thorough: bool) -> list[Stage]:
    """The candidates in 3-D, in the same order."""
    is_isotropic = not voxel.depth_is_series and voxel.sides[0] < 2
    pilot = thresholded(voxel, strength=threshold_factor(variance), quick=is_isotropic)
    groups = grouped(pilot, voxel, variance)
    if is_thorough:
        larger = replace(groups, group=groups.group + 16, variance=1.2 * variance)
        groups = _iterated(larger, variance)
    elif is_isotropic:  # once polished, fewer and larger cubes do as well
        groups = replace(groups, size=5, stride=4)
    _, refined, _ = wiener(groups, voxel)
    # Edges and texture. The negative share of the pilot cancels its ringing.
    edges = _mix({polished(groups, sigma=1.3, width=0.4): 0.68, refined: 0.52, pilot: -0.2})
    soft = polished(refined, sigma=1.3, width=0.4)
    if voxel.has_series:
        return [edges, groups, soft]
    dim = on_coarse(factor=2, size=5, radius=4, variance=1.25, width=0.4, passes=1)
    return [edges, groups, soft, dim, _with_spots(dim)]
