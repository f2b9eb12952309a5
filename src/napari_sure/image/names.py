"""Axis letters from labels, or from a bare shape."""

from collections.abc import Iterable, Sequence

LETTERS = "TZYXCSQ"
_NAMES = {
    "time": "T", "frame": "T", "frames": "T", "depth": "Z", "plane": "Z", "slice": "Z",
    "row": "Y", "rows": "Y", "height": "Y", "col": "X", "column": "X", "columns": "X", "width": "X",
    "channel": "C", "channels": "C", "ch": "C", "rgb": "S", "rgba": "S", "sample": "S",
}  # fmt: skip
_LONG = 30  # napari's own threshold for taking a last axis of 3 or 4 as colour


def guess_axes(shape: Sequence[int], rgb: bool | None = None) -> str:
    if rgb is None:
        rgb = len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) > _LONG
    return ("YXS" if rgb else "YX").rjust(len(shape), "Q")


def axes_from_names(names: Iterable[object], shape: Sequence[int], rgb: bool | None = None) -> str:
    """Letters for labels such as "z" or "time". Whatever they leave open is guessed."""
    words = [str(name).lower() for name in names]
    letters = [
        _NAMES.get(w, w.upper() if len(w) == 1 and w.upper() in LETTERS else "Q") for w in words
    ]
    letters += ["S"] * (len(shape) - len(letters))
    letters = [letter if letter not in letters[:n] else "Q" for n, letter in enumerate(letters)]
    if set(letters) == {"Q"}:
        return guess_axes(shape, rgb)
    for letter in "XY":
        if letter not in letters and "Q" in letters:
            letters[len(letters) - 1 - letters[::-1].index("Q")] = letter
    return "".join(letters) if {"X", "Y"} <= set(letters) else guess_axes(shape, rgb)
