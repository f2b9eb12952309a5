"""What every page shares."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

from ..io.atomic import replacing
from ..io.outputs import SIGNATURE


def paragraph_of(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def write_page(path: Path, title: str, parts: Sequence[str]) -> None:
    style = files(__package__).joinpath("style.css").read_text("utf-8")
    head = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{SIGNATURE}'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body><h1>{escape(title)}</h1>"
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial:
        partial.write_text("\n".join([head, *parts, "</body></html>\n"]), "utf-8", "replace")
