"""Bringing the JSON of an older format up to date, so that it gives the image it gave."""

from typing import Any

from .format1 import from_format_1
from .format1_bad_pixels import with_first_rules


def _from_format_2(data: dict[str, Any]) -> dict[str, Any]:
    """Its low-rank stages state two parameters fewer."""

    def restated(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(restated, value))
        if not isinstance(value, dict):
            return value
        if value.get("kind") == "low_rank":
            return value | {"parameters": {"overlap": 4, "sharp": False} | value["parameters"]}
        return {key: restated(each) for key, each in value.items()}

    return dict(restated(data), format_version=3)


def _from_format_3(data: dict[str, Any]) -> dict[str, Any]:
    """Its noise models have no `kept_grain`, whose default is zero."""
    return data | {"format_version": 4}


def _from_format_4(data: dict[str, Any]) -> dict[str, Any]:
    """Its readout took a given noise model at its word, however far under zero SURE was."""
    channels = [
        each | {"cuts_sure": not each["noise"].get("uncertainty")} for each in data["channels"]
    ]
    return data | {"format_version": 5, "channels": channels}


def _from_format_5(data: dict[str, Any]) -> dict[str, Any]:
    """Its filters have no `keeps_counts`, whose default is false."""
    return data | {"format_version": 6}


def migrated(data: dict[str, Any]) -> dict[str, Any]:
    steps = from_format_1, _from_format_2, _from_format_3, _from_format_4, _from_format_5
    for version, step in enumerate(steps, start=1):
        if data.get("format_version") == version:
            try:
                data = step(data)
            except (LookupError, TypeError, AttributeError, ArithmeticError) as error:
                fault = f"its filters are not those of format {version} ({error!r})"
                raise ValueError(fault) from None
    if isinstance(data.get("channels"), list | tuple):
        data = data | {"channels": list(map(with_first_rules, data["channels"]))}
    return data
