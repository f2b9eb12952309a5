"""The base of everything that a recipe stores."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

Json = dict[str, Any]  # an object as it was parsed, whose values nobody has checked yet


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


def explained(error: ValidationError) -> str:
    """Each fault as the field, its value and what would be right."""
    faults = []
    for fault in error.errors()[:3]:
        place = ".".join(map(str, fault["loc"]))
        value = "" if fault["type"] == "missing" or not place else f"={fault['input']!r:.60}"
        message = fault["msg"].removeprefix("Value error, ")
        faults.append(f"{place}{value}: {message}".removeprefix(": "))
    return "; ".join(faults)
