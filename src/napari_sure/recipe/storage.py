"""Recipes as JSON files."""

import json
from collections import Counter
from pathlib import Path

from pydantic import ValidationError

from ..frozen import Json, explained
from ..io.atomic import replacing
from ..io.outputs import MADE_FROM
from .applying import rehearse
from .model import FORMAT_VERSION, R, RecipeData

_LARGEST = 2**30  # bytes: a map of the noise in each pixel is most of a large recipe
_DEEPEST = 32


def write_recipe(recipe: RecipeData, path: Path, origin: Json | None = None) -> None:
    data = json.loads(recipe.model_dump_json()) | ({MADE_FROM: origin} if origin else {})
    with replacing(path) as partial:
        partial.write_text(
            json.dumps(data, indent=1, ensure_ascii=False) + "\n", "utf-8", "replace"
        )


def read_recipe(kind: type[R], path: Path) -> R:
    data = _parsed(path)
    version = data.get("format_version") if isinstance(data, dict) else None
    if not isinstance(version, int):
        raise ValueError(f"{path} is not a recipe: it has no format_version that is an integer.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this napari-sure reads up to "
            f"{FORMAT_VERSION}. Upgrade napari-sure."
        )
    data.pop(MADE_FROM, None)
    try:
        recipe = kind.model_validate(data)
        rehearse(recipe)
    except ValidationError as error:
        raise ValueError(f"{path} is not a valid recipe: {explained(error)}.") from None
    except (ValueError, LookupError, TypeError, NotImplementedError) as error:
        raise ValueError(
            f"{path} is not a valid recipe: its filters do not fit together ({error})."
        ) from error
    return recipe


def _parsed(path: Path) -> Json:
    if path.stat().st_size > _LARGEST:
        raise ValueError(f"{path} is not a recipe: it is larger than {_LARGEST >> 20} MB.")
    try:
        data = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
        if not _is_deeper(data, _DEEPEST):
            return data
    except ValueError as error:
        raise ValueError(f"{path} is not a recipe: it is not valid JSON ({error}).") from None
    except RecursionError:
        pass
    raise ValueError(f"{path} is not a recipe: it is nested more than {_DEEPEST} deep.")


def _is_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(each, levels - 1) for each in inner)


def _without_repeats(pairs: list[tuple[str, object]]) -> Json:
    if len(data := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"{key!r} is given twice")
    return data
