"""Choosing the subcommand, and turning its end into an exit code."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from rich.console import Console
from rich.table import Table

from ..methods import METHODS
from ..report.options import options, summary
from .interrupt import INTERRUPTED, interruptible
from .parser import build, flag, with_page
from .reporting import exit_code, forgive_encoding, in_flags, say, say_failed


def run(argv: Sequence[str] | None) -> int:
    forgive_encoding()
    words = with_page(sys.argv[1:] if argv is None else argv)
    parser = build(in_full="--help-all" in words)
    arguments = parser.parse_args(words)
    if arguments.command in ("methods", "demo"):
        return {"methods": _methods, "demo": _demo}[arguments.command](arguments)
    try:
        with warnings.catch_warnings(), interruptible(owns_process=argv is None) as cancel:
            warnings.showwarning = lambda message, *_: say(
                f"warning: {in_flags(str(message))}", error=True
            )
            if arguments.command == "noise":
                return _noise(arguments)
            from .denoise import denoise_files

            return denoise_files(parser, arguments, cancel)
    except KeyboardInterrupt:
        return INTERRUPTED


def _noise(arguments: argparse.Namespace) -> int:
    from ..batch.naming import expanded
    from ..batch.sequence import FAULTS, reason_of
    from ..io.reading import read
    from ..pipeline import estimate_noise

    failures = []
    for place in expanded(arguments.inputs):
        try:
            image, mask = read(place, arguments.scene), arguments.mask and read(arguments.mask)
            noise = estimate_noise(
                image,
                axes=arguments.axes,
                model=arguments.model,
                mask=mask,
                noise_from=arguments.noise_from and read(arguments.noise_from),
            )
            say(f"{place}: {noise}")
            failures.append(False)
        except FAULTS as error:
            say_failed(place, reason_of(error))
            failures.append(True)
    return exit_code(failures)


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
