"""What a run was made from, so that a later one can tell whether it is the same work."""

import hashlib
import json
import math
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from ..engine.run_options import RunOptions
from ..engine.sampling import Sampler
from ..frozen import Json
from ..image.aligned import ValidMask
from ..image.layout import Layout
from ..image.source import Source
from ..io.fingerprints import stamp
from ..io.guards import pixel_files_of
from ..io.outputs import MADE_FROM
from ..io.sidecars import Sidecars
from ..noise.models import Noise
from .checkpoints import digest
from .model import R
from .storage import read_recipe

_CHANNELS = 8  # that a glance covers
_ROUNDING = 1e-5  # between one processor's fit and another's


def _hashed(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:32]


def request_of(
    method: str = "auto",
    over: str | None = None,
    noise: object = None,
    defects: str = "keep",
    artifacts: str | Collection[str] = "keep",
    noise_from: object = None,
    **parameters: object,
) -> str:
    """Stands for these arguments of a fit. Empty where they cannot be put in words."""
    if noise_from is not None or not isinstance(noise, int | float | str | Noise | None):
        return ""
    level = noise.model_dump_json() if isinstance(noise, Noise) else noise
    kinds = sorted([artifacts] if isinstance(artifacts, str) else artifacts)
    return _hashed(method, over, level, defects, kinds, sorted(parameters.items()))


def files_stamp(source: Source, mask: ValidMask | None) -> str:
    """Changes when the files of the image or its mask do. Empty if either has none."""
    paths = [list(pixel_files_of(source))] if source.path else [[]]
    if mask and mask.mask:
        paths.append(list(pixel_files_of(mask.mask.store)))
    return _hashed(source.scene, *map(stamp, paths)) if all(paths) else ""


def carried_stamp(source: Source, output: Path) -> str:
    """Changes when the sidecars or the labels do that would go with this output."""
    labels = {
        name: stamp(pixel_files_of(each)) for name, each in source.about.native.labels.items()
    }
    return _hashed(Sidecars.of(source, output).texts, labels)


@dataclass(frozen=True)
class Origin:
    request: str
    glance: str  # of the input's layout and a sample of its pixels
    files: str  # of the input's files, if it has any

    @classmethod
    def of(cls, request: str, source: Source, mask: ValidMask | None, options: RunOptions) -> Self:
        files, layout = files_stamp(source, mask), Layout.of(source)
        sampler = Sampler(source.store, layout, mask)
        sample = digest(*map(sampler.glance, range(min(len(layout.channels), _CHANNELS))))
        form = (
            source.axes,
            source.shape,
            source.spacing,
            source.dtype,
            options.dtype,
            options.as_stored,
        )
        return cls(request, _hashed(form, sample), files)

    @property
    def notes(self) -> Json:
        return asdict(self)

    def recipe_in(
        self, path: Path, kind: type[R], ours: Callable[[], R], **same: object
    ) -> R | None:
        """The recipe in that file, if it was made for this work and its notes have the `same`."""
        try:
            theirs, recipe = made_from(path), read_recipe(kind, path)
        except (OSError, ValueError, KeyError):
            return None
        if any(theirs.get(key) != value for key, value in (same | {"glance": self.glance}).items()):
            return None
        if self.request and theirs.get("request") == self.request:
            return recipe
        return recipe if _are_close(recipe.model_dump(), ours().model_dump()) else None


def made_from(path: Path) -> Json:
    return dict(json.loads(path.read_bytes()).get(MADE_FROM, {}))


def _are_close(one: object, other: object) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        keys = (one.keys() | other.keys()) - {"package_version"}
        return all(_are_close(one.get(key), other.get(key)) for key in keys)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_are_close, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_ROUNDING)
    return bool(one == other)
