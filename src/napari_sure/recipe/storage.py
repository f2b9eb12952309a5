"""Recipes as JSON files."""

import json
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..frozen import explained
from ..io.atomic import replacing
from .model import FORMAT_VERSION, R, RecipeData
from .running import rehearse

MADE_FROM = "made_from"  # beside a saved image: what tells a resumed run that it is the same work


def write_recipe(recipe: RecipeData, path: Path, origin: dict[str, Any] | None = None) -> None:
    data = json.loads(recipe.model_dump_json()) | ({MADE_FROM: origin} if origin else {})
    with replacing(path) as partial:
        partial.write_text(json.dumps(data, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_recipe(kind: type[R], path: Path) -> R:
    try:
        data = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise ValueError(f"{path} is not a recipe: it is not valid JSON ({error}).") from None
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


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f"{max(keys, key=keys.count)!r} is given twice")
    return dict(pairs)
