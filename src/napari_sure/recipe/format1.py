"""Format 1 kept a blend's weights by position. These are the lists that they pointed into.

They are a record of the first release, whatever today's methods offer. Never edit them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..frozen import Json
from ..image.axes import voxel_of
from ..image.geometry import Voxel
from ..image.over import Over
from ..methods import METHODS
from ..stages.bilateral import BilateralPass
from ..stages.graph import blended
from ..stages.linear import Crossover, Mean
from ..stages.listing import listed
from ..stages.nlm import NlmPass
from ..stages.patches import Groups, Shrink
from ..stages.stage import NOISY, Stage

_INPUT = (NOISY,)


def with_filters(value: Any, change: Callable[[Json], object]) -> Any:
    """A recipe's JSON with a `change` to the filters of each treatment, wherever that stands."""
    if isinstance(value, list | tuple):
        return [with_filters(each, change) for each in value]
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("filters"), list | tuple):
        return value | {"filters": list(map(change, value["filters"]))}
    return {name: with_filters(each, change) for name, each in value.items()}


def voxel_in(data: Json) -> Voxel:
    axes, spacing, over = data["axes"], data["spacing"], Over(data["over"])
    if len(spacing) != len(axes) or not set(over) <= set(axes):
        raise ValueError("axes, over and spacing do not match")
    return voxel_of(axes, spacing, over)


def from_format_1(data: Json) -> Json:
    def with_stages(old: Json) -> Json:
        kept = {key: value for key, value in old.items() if key not in ("weights", "filters")}
        METHODS[data["method"]].model_validate(kept)  # so that a bad value is named
        members = _MEMBERS[data["method"]](old, voxel_in(data))
        return kept | {"stages": listed(blended(members, old["weights"]))}

    return with_filters(data, with_stages) if data["method"] in _MEMBERS else data


def _shrink(inputs: tuple[Stage, ...], size: int, strength: float, voxel: Voxel) -> Shrink:
    depth = 8 if voxel.is_volume and not voxel.depth_is_series else 4
    return Shrink(inputs, size, strength, depth, 2 if voxel.is_volume and size > 8 else 4)


def _sides(block: int, voxel: Voxel) -> tuple[int, int, int]:
    return max(block // 2, 2), block, block * (2 if voxel.is_volume else 4)


def _pilot(voxel: Voxel, block: int, strength: float, quick: bool = False) -> Stage:
    fine, _, broad = _sides(block, voxel)
    sizes = [block] if quick else [fine, block] if voxel.is_volume else [block, 2 * block]
    passes = tuple(_shrink(_INPUT, size, 2.7 * strength, voxel) for size in sizes)
    detail = Mean(passes, (1 / len(passes),) * len(passes))
    if not voxel.depth_is_series and voxel.sides[0] < 2:
        return detail
    shading = _shrink(_INPUT, broad, 3.2 * strength, voxel)
    return Crossover((detail, shading), block * 3 / (16 if voxel.is_volume else 8))


def _wiener(pilot: Stage, voxel: Voxel, block: int = 8, strength: float = 1.0) -> list[Shrink]:
    return [_shrink((NOISY, pilot), side, strength, voxel) for side in _sides(block, voxel)]


def _groups(pilot: Stage, voxel: Voxel, variance: float) -> Groups:
    size, group, radius, stride, depth, slices = (
        (7, 48, 15, 5, 4, 50) if not voxel.is_volume
        else (7, 48, 7, 5, 1, 3) if voxel.depth_is_series
        else (4, 32, 4, 3, 4, 50) if voxel.sides[0] < 2
        else (6, 32, 7, 5, 2, 2)
    )  # fmt: skip
    return Groups((NOISY, pilot), size, group, variance, radius, stride, 0, depth, slices)


def _guide(pilot: Stage, voxel: Voxel) -> Stage:
    by_sure = Groups((NOISY, NOISY), 8, 16, 1.25, 15, 6, 0, 4, 50)
    return pilot if voxel.is_volume else Mean((pilot, by_sure), (0.35, 0.65))


def _dct(old: Json, voxel: Voxel) -> list[Stage]:
    pilot = _pilot(voxel, old["block"], old["strength"])
    return [*_wiener(pilot, voxel, old["block"], old["strength"]), pilot]


def _patch_groups(old: Json, voxel: Voxel) -> list[Stage]:
    pilot, variance = _pilot(voxel, 8, 1.0), old["variance_factor"] * old["strength"] ** 2
    side = old["patch_radius"] and 2 * old["patch_radius"] + 1
    sizes = {"size": side, "group": old["group_size"], "radius": old["radius"]}
    given = {key: value for key, value in sizes.items() if value}
    guides = [pilot] if voxel.is_volume else [_guide(pilot, voxel), pilot]
    return [replace(_groups(guide, voxel, variance), **given) for guide in guides]


def _auto(old: Json, voxel: Voxel) -> list[Stage]:
    effort, factor = old["effort"], old["variance_factor"]
    pilot = _pilot(voxel, 8, factor**0.1, quick=effort == "fast")
    first = _wiener(pilot, voxel)
    if effort == "fast":
        return [*first, pilot]
    groups = [_groups(_guide(pilot, voxel), voxel, factor)]
    if effort == "best":
        last = _groups(_guide(pilot, voxel), voxel, 1.2 * factor)
        last = replace(last, group=last.group + 16)
        last = last if voxel.is_volume else replace(last, size=6, radius=23, stride=3)
        source: Stage = NOISY
        for phase, kept, share in ((1, 0.55, 0.55), (2, 0.3, 0.3 / 0.55)):
            source, variance = Mean((last, source), (1 - share, share)), 1.7 * factor * kept**2
            last = replace(last, inputs=(source, last), variance=variance, phase=phase)
        groups.append(last)
    second = _wiener(groups[-1], voxel)
    if voxel.is_volume:
        return [*first, pilot, *groups, second[1], BilateralPass((second[1],), 0.4, 1.3, 3)]
    widest = BilateralPass((replace(first[2], size=48, strength=1.3),), 0.3, 3, 7)
    return [first[0], first[2], widest, *groups, *second, BilateralPass((second[2],), 0.4, 2, 5)]


def _nlm_blend(old: Json, voxel: Voxel) -> list[Stage]:
    keys = "strength", "patch_radius", "radius", "components", "averaging"
    passes = [
        NlmPass(_INPUT, **{key: each[key] for key in keys}, basis=tuple(map(tuple, each["basis"])))
        for each in old["filters"]
    ]
    return [NOISY, *passes]


def _weighted_bilateral(old: Json, voxel: Voxel) -> list[Stage]:
    keys = "sigma_spatial", "radius", "algorithm", "spatial_kernel", "range_kernel", "boxes"
    shared: Json = {key: old[key] for key in keys} | {"span": tuple(old["span"])}
    return [
        BilateralPass(_INPUT, old["strength"], **shared),
        BilateralPass(_INPUT, old["robust_strength"], box_radius=old["box_radius"], **shared),
    ]


_MEMBERS = {
    "auto": _auto,
    "dct": _dct,
    "patch_groups": _patch_groups,
    "nlm_blend": _nlm_blend,
    "weighted_bilateral": _weighted_bilateral,
}
