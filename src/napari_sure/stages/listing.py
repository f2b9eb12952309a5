"""A blend as a recipe holds it: a list that names each stage, its inputs and its weight."""

from collections import Counter
from dataclasses import fields
from functools import cache
from typing import Annotated, get_type_hints

import pydantic
import pydantic_core

from ..frozen import Frozen, Json
from .graph import Blend, blended, in_order
from .stage import KINDS, NOISY, Stage

_MOST = 100  # stages


class _Entry(Frozen):
    name: str
    kind: str
    inputs: tuple[str, ...]
    parameters: Json
    weight: float  # in the result; zero where the stage only feeds others


def _parameters(kind: type[Stage]) -> list[str]:
    return [field.name for field in fields(kind) if field.name != "inputs"]


def _stored(stage: Stage, name: str) -> object:
    value = getattr(stage, name)
    return listed(value) if name == "stages" else pydantic_core.to_jsonable_python(value)


def listed(blend: Blend) -> list[Json]:
    weights, names, counts, entries = dict(blend), {}, Counter[str](), []
    for stage in in_order(weights) if blend else ():
        counts[stage.kind] += 1
        names[stage] = f"{stage.kind} {counts[stage.kind]}" if stage.inputs else stage.kind
        entries.append(
            {
                "name": names[stage],
                "kind": stage.kind,
                "inputs": [names[each] for each in stage.inputs],
                "parameters": {name: _stored(stage, name) for name in _parameters(type(stage))},
                "weight": weights.get(stage, 0.0),
            }
        )
    return entries


@cache
def _schema(name: str) -> type[Frozen]:
    """The model of a stage's parameters. It has no defaults, so that today's code decides none."""
    types = get_type_hints(KINDS[name], include_extras=True)
    required: Json = {key: (types[key], ...) for key in _parameters(KINDS[name])}
    return pydantic.create_model(name, __base__=Frozen, **required)


def linked(entries: object) -> Blend:
    """The blend that a recipe's list of entries describes. The reverse of `listed`."""
    if not isinstance(entries, list | tuple) or len(entries) > _MOST:
        raise ValueError(f"the stages must be a list of at most {_MOST}")
    stages: dict[str, Stage] = {}
    weights = []
    for entry in map(_Entry.model_validate, entries):
        faults = {
            f"is of the unknown kind {entry.kind!r}": entry.kind not in KINDS,
            "is named twice": entry.name in stages,
            "has an input that no stage before it makes": not set(entry.inputs) <= set(stages),
            "has the wrong inputs for its kind": bool(entry.inputs) == (entry.kind == NOISY.kind),
        }
        for fault, holds in faults.items():
            if holds:
                raise ValueError(f"the stage {entry.name!r} {fault}")
        kind = KINDS[entry.kind]
        is_first = kind.spans_series or kind.spans_colours or kind.on_raw_values
        if is_first and any(stages[name].inputs for name in entry.inputs):
            raise ValueError(f"the stage {entry.name!r} can take the noisy image only")
        parameters = dict(_schema(entry.kind).model_validate(entry.parameters))
        stages[entry.name] = kind(tuple(stages[name] for name in entry.inputs), **parameters)
        weights.append(entry.weight)
    if weights and abs(sum(weights) - 1) > 1e-4:
        raise ValueError("the weights must sum to one")
    return blended(stages.values(), weights)


StoredBlend = Annotated[Blend, pydantic.PlainValidator(linked), pydantic.PlainSerializer(listed)]
