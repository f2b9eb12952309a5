"""`napari-sure denoise`."""

import argparse
import signal
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask

from ..cancel import Cancelled, watching
from ..image.axes import as_source, possible_overs
from ..image.geometry import Voxel
from ..image.source import Source
from ..io.formats import WRITABLE, format_of, suffix_of
from ..io.reading import read
from ..io.writing import check_output
from ..pipeline import Recipe, fit
from ..report.sentences import readout_summary
from ..result import Result
from ..tuning.given import check_noise, starting_method
from .parser import flag, parameter_names
from .reporting import for_each_input, progress_bar, say


def denoise_files(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    names = [*parameter_names(), "method", "over", "noise"]
    choices = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    try:
        if isinstance(arguments.noise, Path):
            choices["noise"] = read(arguments.noise)
        recipe, mask = _checked(arguments, choices), arguments.mask and read(arguments.mask)
    except (OSError, ValueError, TypeError) as error:
        parser.exit(2, f"error: {error}\n")
    written: dict[Path, Path] = {}

    def work(path: Path) -> None:
        started = time.perf_counter()
        source = as_source(read(path), arguments.axes, arguments.spacing)
        output = _output(path, source, arguments)
        if output in written or output.resolve() in {
            each.resolve() for each in arguments.inputs
        } - {path.resolve()}:
            raise ValueError(
                f"its output {output} is another input of this batch, or the output of one."
            )
        if (
            arguments.resume
            and output.exists()
            and not arguments.overwrite
            and len(arguments.inputs) > 1
        ):
            say(f"{output} exists already, and is left as it is.")
            return
        for given in (source, mask, choices.get("noise")):
            if isinstance(given, Source):
                check_output(output, given, arguments.overwrite, arguments.resume)
        with progress_bar(path.name) as progress, _cancel_on_interrupt() as cancel:
            chosen = recipe or fit(source, mask=mask, **choices)
            result = chosen.apply(
                source,
                mask=mask,
                defects=arguments.defects,
                dtype=arguments.dtype,
                progress=progress,
                cancel=cancel,
            )
            result.save(output, overwrite=arguments.overwrite, resume=arguments.resume)
        written[output] = path
        say(f"{path} -> {output}  ({time.perf_counter() - started:.1f} s)")
        _summarise(source, result)
        if not (recipe or arguments.over) and (unused := _unused_series(source, chosen.over)):
            say(f"  The {unused} axis was not used. Try --over auto, if it shows one scene.")

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(num_workers=arguments.workers))
        if arguments.scheduler:
            try:
                from distributed import Client

                stack.enter_context(Client(arguments.scheduler, timeout=15))
            except ImportError:
                parser.exit(2, 'error: --scheduler needs: pip install "napari-sure[cluster]"\n')
            except (OSError, ValueError) as error:
                parser.exit(
                    1, f"error: no dask scheduler answers at {arguments.scheduler}: {error}\n"
                )
        return for_each_input(arguments.inputs, work)


def _unused_series(source: Source, over: str) -> str:
    series = (each[0] for each in possible_overs(source) if each[0] in "TQC")
    return "" if over[0] in "TQC" else next(series, "")


def _summarise(source: Source, result: Result[Recipe]) -> None:
    recipe, table = result.recipe, result.sure
    size = " x ".join(map(str, source.shape))
    say(f"  {source.axes} {size}, {recipe.method} over {recipe.over}")
    for line in (*str(recipe.noise).splitlines(), readout_summary(table)):
        say(f"  {line}")
    if defects := table["defects"].sum():
        say(f"  Hot or dead pixels: {defects} (--defects {recipe.defects})")
    for note, count in Counter(filter(None, table["note"])).most_common(3):
        say(f"  Note on {count} of {len(table)} slices: {note}")


def _checked(arguments: argparse.Namespace, choices: dict[str, Any]) -> Recipe | None:
    """Refuse what is wrong for every file, before the first is opened. Returns the given recipe."""
    output = arguments.output
    if suffix_of(output) and len(arguments.inputs) > 1:
        raise ValueError(f"{output} names one image, and there are several inputs. Give a folder.")
    if (
        output.suffix
        and not output.is_dir()
        and suffix_of(output) not in WRITABLE
        and len(arguments.inputs) == 1
    ):
        raise ValueError(
            f"Cannot write {output}: the name must end in one of {', '.join(WRITABLE)}."
        )
    if arguments.format and suffix_of(output):
        raise ValueError(f"--format is for a folder, and {output} has a format of its own.")
    if arguments.recipe:
        if choices:
            raise ValueError(
                f"--recipe settles everything, so {flag(next(iter(choices)))} cannot go with it."
            )
        return Recipe.load(arguments.recipe)
    parameters = {name: value for name, value in choices.items() if name in parameter_names()}
    starting_method(arguments.method or "auto", parameters, Voxel())
    check_noise(choices.get("noise"))
    return None


def _output(path: Path, source: Source, arguments: argparse.Namespace) -> Path:
    output: Path = arguments.output
    if suffix_of(output):
        return output
    own = suffix_of(path)
    if arguments.format:
        suffix = f".{arguments.format}"
    elif own in WRITABLE:
        suffix = own
    elif "affine" in source.header and "S" not in source.axes:
        suffix = ".nii.gz"  # it keeps a DICOM series' place in the scanner
    else:
        suffix = ".mrc" if format_of(path) == "mrc" else ".tif"
    name = path.absolute().name
    return output / f"{name[: len(name) - len(own)]}_denoised{suffix}"


@contextmanager
def _cancel_on_interrupt() -> Iterator[threading.Event]:
    """Ctrl-C lets the running blocks stop and the files close. A second one does not wait."""
    cancel, on_main = threading.Event(), threading.current_thread() is threading.main_thread()

    def stop(*_: object) -> None:
        cancel.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    before = signal.signal(signal.SIGINT, stop) if on_main else None
    try:
        with watching(cancel):
            yield cancel
        if cancel.is_set():
            raise KeyboardInterrupt
    except Cancelled:
        raise KeyboardInterrupt from None
    finally:
        if on_main:
            signal.signal(signal.SIGINT, before)
