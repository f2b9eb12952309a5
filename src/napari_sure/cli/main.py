"""Choosing the subcommand, and turning its end into an exit code."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.table import Table

from ..methods import METHODS
from ..report.options import options, summary
from .parser import build, flag
from .reporting import for_each_input, say

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = build()
    arguments = parser.parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say(f"warning: {message}", error=True)
            if arguments.command == "denoise":
                from .denoise import denoise_files

                return denoise_files(parser, arguments)
            return {"noise": _noise, "methods": _methods, "demo": _demo}[arguments.command](
                arguments
            )
    except KeyboardInterrupt:
        say("Interrupted. A run into OME-Zarr can go on with --resume.", error=True)
        return _INTERRUPTED


def _noise(arguments: argparse.Namespace) -> int:
    from ..io.reading import read
    from ..pipeline import estimate_noise

    def work(path: Path) -> None:
        mask = arguments.mask and read(arguments.mask)
        noise = estimate_noise(read(path), axes=arguments.axes, model=arguments.model, mask=mask)
        say(f"{path}: {noise}")

    return for_each_input(arguments.inputs, work)


def _methods(arguments: argparse.Namespace) -> int:
    if arguments.method is None:
        table = Table("method", "what it is for", box=None)
        for name in METHODS:
            table.add_row(name, summary(name))
    else:
        say(summary(arguments.method))
        table = Table("parameter", "values", "left out", "meaning", box=None)
        for option in options(arguments.method):
            table.add_row(flag(option.name), option.values, option.left_out, option.help)
    table.columns[0].no_wrap = True
    Console().print(table)
    return 0


def _demo(arguments: argparse.Namespace) -> int:
    from importlib.util import find_spec

    has_display = sys.platform != "linux" or any(
        os.environ.get(n) for n in ("DISPLAY", "WAYLAND_DISPLAY")
    )
    if has_display and any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        from ..gui.demo import show

        show()
    else:
        from .demo import without_window

        if has_display:
            say('To see this in napari, install a Qt binding: pip install "napari-sure[gui]"')
        without_window()
    return 0
