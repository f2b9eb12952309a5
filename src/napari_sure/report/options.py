"""A method's parameters as plain descriptions, for the command, the widgets and the docs."""

from dataclasses import dataclass

from ..methods import METHODS


@dataclass(frozen=True)
class Option:
    name: str
    kind: type  # bool, int, float or str
    default: float | str | None  # or where the search starts
    help: str
    unit: str
    choices: tuple[float | str, ...]
    low: float
    high: float
    grid: tuple[float | str, ...]

    @property
    def is_automatic(self) -> bool:
        """Whether leaving it out lets the fit choose it."""
        return bool(self.grid) or self.default is None

    @property
    def left_out(self) -> str:
        if self.grid:
            return "SURE chooses"
        return "derived" if self.default is None else str(self.default)

    @property
    def values(self) -> str:
        return (
            ", ".join(map(str, self.choices))
            or f"{self.low:.10g} to {self.high:.10g} {self.unit}".strip()
        )


def options(method: str) -> list[Option]:
    cls = METHODS[method]
    schemas = cls.model_json_schema()["properties"]
    found = []
    for name, mark in cls.parameters().items():
        schema = {**schemas[name].get("anyOf", [{}])[0], **schemas[name]}
        kind = {"boolean": bool, "integer": int, "number": float, "string": str}[schema["type"]]
        low, high = (schema.get(bound, 0) for bound in ("minimum", "maximum"))
        choices = (True, False) if kind is bool else tuple(schema.get("enum", ()))
        found.append(
            Option(
                name, kind, schema["default"], mark.help, mark.unit, choices, low, high, mark.grid
            )
        )
    return found


def summary(method: str) -> str:
    """When to use the method: the first line of its docstring."""
    return (METHODS[method].__doc__ or "").splitlines()[0]
