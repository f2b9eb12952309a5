"""The command's entry point, which starts it as fast as it can."""

import gc
import sys
from collections.abc import Sequence
from importlib import import_module


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or with the process's own. Returns its exit code."""
    if argv is None and sys.argv[1:2] == ["denoise"]:
        try:
            _load_for_denoising()
        except KeyboardInterrupt:
            return 130
    from .commands import run

    return run(argv)


def _load_for_denoising() -> None:
    # Imports make many objects and no garbage, and looking for it takes a fifth of their time.
    gc.disable()
    if not {"-m", "--method", "-h", "--help", "--help-all"} & set(sys.argv):
        import_module("..kernels.ahead", __package__).compile_ahead()
    import_module(".denoise", __package__)
    gc.freeze()
    gc.enable()
