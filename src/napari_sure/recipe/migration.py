"""Bringing the JSON of an older format up to date, so that it gives the image it gave."""

from typing import Any

from .format1 import from_format_1


def migrated(data: dict[str, Any]) -> dict[str, Any]:
    if data.get("format_version") == 1:
        try:
            data = from_format_1(data)
        except (LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise ValueError(f"its filters are not those of format 1 ({error!r})") from None
    return data
