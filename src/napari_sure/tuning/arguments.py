"""Checking what the user says of the method and the noise, before any work is done."""

import difflib
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from ..artifacts.finding import RequestedKinds
from ..artifacts.kinds import KINDS
from ..frozen import explained
from ..image.aligned import AlignedArray
from ..image.axes import choose_over, possible_overs
from ..image.geometry import Voxel
from ..image.layout import Layout
from ..image.over import Over
from ..image.source import Source
from ..methods import METHODS
from ..methods.base.method import Method
from ..noise.channel import Defects
from ..noise.maps import given_maps
from ..noise.models import FAMILIES, ChannelNoise, ChannelsNoise, GaussianNoise, Noise

_LARGEST_MAP = 2**26


def _choices(word: object, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(str(word), known, 1)
    return (f"Did you mean {close[0]!r}? " if close else "") + f"Choose from: {', '.join(known)}."


def starting_method(
    name: object, parameters: Mapping[str, object], voxel: Voxel
) -> tuple[Method, list[str]]:
    """The method with the given parameters, and the names of those left for SURE to choose."""
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"method={name!r} is unknown. {_choices(name, METHODS)}")
    known = METHODS[name].parameters()
    for key in parameters:
        if key not in known:
            raise TypeError(f"Method {name!r} has no parameter {key!r}. {_choices(key, known)}")
    given = {
        k: v.item() if isinstance(v, np.generic) else v
        for k, v in parameters.items()
        if v is not None
    }
    for key, value in given.items():
        is_switch = METHODS[name].model_fields[key].annotation is bool
        if isinstance(value, bool) != is_switch:
            kind = "it is True or False" if is_switch else "it is no yes-or-no parameter"
            raise TypeError(f"{key}={value!r} is wrong for {name!r}: {kind}.")
    starts = {
        key: parameter.in_volumes
        for key, parameter in known.items()
        if voxel.is_volume and parameter.in_volumes
    }
    try:
        method = METHODS[name].model_validate(starts | given)
    except ValidationError as error:
        raise ValueError(f"Bad parameter for {name!r}: {explained(error)}.") from None
    method.check_cost(voxel)
    return method, [key for key in known if key not in given]


def check_noise(noise: object) -> None:
    if isinstance(noise, numbers.Real) and not isinstance(noise, bool):
        if not 0 <= float(noise) < math.inf:
            raise ValueError(
                f"noise={noise!r} must be a standard deviation: finite and not negative."
            )
    elif isinstance(noise, str):
        if noise not in FAMILIES:
            raise ValueError(f"noise={noise!r} is no family of noise. {_choices(noise, FAMILIES)}")
    elif not (noise is None or isinstance(noise, Noise) or hasattr(noise, "shape")):
        raise TypeError(
            f"noise={noise!r} must be None, a number, an array, a family or a noise model."
        )


def noise_per_channel(
    noise: Any, source: Source, layout: Layout
) -> list[ChannelNoise | str | None]:
    if getattr(noise, "shape", None) == ():
        noise = float(noise)
    check_noise(noise)
    if hasattr(noise, "shape"):
        return list(_mapped(AlignedArray.checked(noise, source, "noise"), layout))
    if isinstance(noise, numbers.Real):
        noise = GaussianNoise(sigma=float(noise))
    count = len(layout.channels)
    given = list(noise.channels) if isinstance(noise, ChannelsNoise) else [noise] * count
    if len(given) != count:
        raise ValueError(f"noise= has {len(given)} channels, and the image has {count}.")
    return [each.suited_to(layout) if isinstance(each, ChannelNoise) else each for each in given]


def _mapped(sigmas: AlignedArray, layout: Layout) -> Iterator[GaussianNoise]:
    """A model for each channel, from a map of the standard deviation."""
    if (size := math.prod(sigmas.store.shape)) > _LARGEST_MAP:
        raise ValueError(
            f"noise= is a map of {size:,} values, and the limit is {_LARGEST_MAP:,}. "
            "Give it a length of one along the axes that it does not change along."
        )
    _, y, x = layout.stack
    for place in layout.channels:
        values = sigmas[
            tuple(
                slice(place[d], place[d] + 1) if d in place else slice(0, n)
                for d, n in enumerate(layout.shape)
            )
        ].astype(float)
        if not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError("noise= must hold standard deviations: finite and not negative.")
        if values.min() == values.max():
            yield GaussianNoise(sigma=values.max())
            continue
        dims = [*(dim for dim in layout.series if values.shape[dim] > 1), y, x]
        lengths = {layout.columns.get(d, layout.axes[d].lower()): layout.shape[d] for d in dims}
        values = np.moveaxis(values, dims, range(len(dims))).reshape(
            [values.shape[d] for d in dims]
        )
        sigma = math.sqrt(np.mean(values[values > 0] ** 2))
        factors = (values / sigma).astype(np.float32)
        yield GaussianNoise(sigma=sigma, maps=given_maps(factors, lengths))


def checked_defects(defects: object) -> Defects:
    if not isinstance(defects, str) or defects not in ("keep", "repair"):
        raise ValueError(f"defects={defects!r} must be 'keep' or 'repair'.")
    return "keep" if defects == "keep" else "repair"


def checked_artifacts(artifacts: object) -> RequestedKinds:
    names = [artifacts] if isinstance(artifacts, str) else artifacts
    if not isinstance(names, list | tuple | set | frozenset):
        raise TypeError(f"artifacts={artifacts!r} must be a word, or a list of words.")
    for name in names:
        if name not in (known := ("keep", "remove", *KINDS)):
            raise ValueError(f"artifacts={name!r} is unknown. {_choices(name, known)}")
    if "keep" in names and len(set(names)) > 1:
        raise ValueError(f"artifacts={artifacts!r} asks both to keep them and to remove some.")
    return RequestedKinds(KINDS if "remove" in names else (), tuple(k for k in KINDS if k in names))


def overs_to_try(source: Source, method: object, over: object) -> list[Over]:
    """The values of `over` to fit and compare. An unknown method is left for its own error."""
    kind = METHODS.get(method) if isinstance(method, str) else None
    possible = possible_overs(source)
    if kind and kind.needs_series and over in (None, "auto"):
        series = [each for each in possible if each.series]
        possible = sorted(series, key=lambda each: -len(each)) if over is None else series
        return possible[: 1 if over is None else None] or [choose_over(source, None)]
    if isinstance(over, str) and over.lower() == "auto":
        return [each for each in possible if not each.needs_tiles or (kind and kind.takes_series)]
    chosen = choose_over(source, over)
    if kind and chosen.needs_tiles and not kind.takes_series:
        able = " or ".join(repr(name) for name, each in METHODS.items() if each.takes_series)
        raise ValueError(
            f"Method {method!r} cannot filter over {chosen}. Use {able}, or another over=."
        )
    return [chosen]
