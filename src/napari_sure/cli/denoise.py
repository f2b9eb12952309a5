"""`napari-sure denoise`."""

import argparse
import os
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask

from ..batch.companions import Companion
from ..batch.naming import expanded, images_of, subfolders_of
from ..batch.sequence import FAULTS, Batch, Done, Failed, reason_of
from ..image.axes import possible_overs
from ..image.geometry import Voxel
from ..image.phase_unit import checked_turn
from ..image.source import Source
from ..io.formats import suffix_of
from ..io.guards import check_name
from ..io.scenes import chosen
from ..pipeline import Recipe
from ..report.sentences import artifact_names, noise_summary, readout_summary
from ..report.verdict import warnings_in
from ..tuning.arguments import check_noise, checked_artifacts, starting_method
from .parser import flag, parameter_names
from .reporting import exit_code, in_flags, progress_bar, say, say_failed


def denoise_files(
    parser: argparse.ArgumentParser, arguments: argparse.Namespace, cancel: threading.Event
) -> int:
    inputs = expanded(arguments.inputs)
    try:
        root = _root(inputs) if arguments.subfolders else None
        inputs = images_of(root, True, Path(arguments.output)) if root else inputs
        batch = replace(_batch(arguments, len(inputs) + bool(root), cancel), root=root)
    except FAULTS as error:
        parser.exit(2, f"error: {in_flags(str(error))}\n")
    with ExitStack() as stack:
        if arguments.workers:
            stack.enter_context(dask.config.set(num_workers=arguments.workers))
        if arguments.scheduler:
            stack.enter_context(_client(parser, arguments.scheduler))
        failures = []
        try:
            for outcome in batch.run(inputs):
                failures.append(isinstance(outcome, Failed))
                if isinstance(outcome, Failed):
                    say_failed(outcome.name, outcome.reason)
                else:
                    _summarise(outcome)
        except OSError as error:  # in writing the index
            parser.exit(1, f"error: {in_flags(reason_of(error))}\n")
        return exit_code(failures)


def _root(inputs: Sequence[str]) -> Path:
    if len(inputs) > 1 or not Path(inputs[0]).is_dir():
        raise ValueError("--subfolders takes one folder as its input.")
    return Path(inputs[0])


def _client(parser: argparse.ArgumentParser, address: str) -> Any:
    try:
        from distributed import Client

        return Client(address, timeout=15)
    except ImportError:
        parser.exit(2, 'error: --scheduler needs: pip install "napari-sure[cluster]"\n')
    except (OSError, ValueError) as error:
        parser.exit(1, f"error: no dask scheduler answers at {address}: {error}\n")


def _summarise(done: Done) -> None:
    if done.seconds is None:
        say(f"{done.output} was made from this input with these options, and is left as it is.")
        return
    source, recipe, table = done.source, done.recipe, done.table
    say(f"{done.name} -> {done.output}  ({done.seconds:.1f} s)")
    say(f"  {source.axes} {' x '.join(map(str, source.shape))}, {recipe.method} over {recipe.over}")
    for line in (*noise_summary(recipe), readout_summary(table), *warnings_in(table)[:3]):
        say(f"  {in_flags(line)}")
    if removed := artifact_names(recipe):
        say(f"  Removed: {removed}")
    if defects := table["defects"].sum():
        say(f"  Hot or dead pixels: {defects} (--defects {recipe.defects})")


def _forewarn(said: set[str], source: Source, hinting: bool) -> None:
    """What the user may want to change before the work is done. Each is said once."""
    if count := source.about.native.stacked:
        say(
            f"The {count} files in {source.path} are stacked into one image. To denoise each by "
            f"itself, name them: {Path(source.path or '') / '*'}"
        )
        if skipped := subfolders_of(Path(source.path or "")):
            say(f"Its subfolder {skipped[0].name} is left out. To take it too, use --subfolders.")
    series = [each.series[0] for each in possible_overs(source) if each.series]
    if hinting and series and series[0] not in said:
        said.add(series[0])
        say(
            f"Hint: the {series[0]} axis will not be used. If it repeats one scene, as a movie "
            "does, --over auto usually gains several dB."
        )


def _companion(path: Path, scene: int | str | None = None) -> Companion:
    companion = Companion(path, scene)
    companion.scenes[chosen(companion.scenes, scene or 0, path)].open()  # a bad file is refused now
    return companion


def _batch(arguments: argparse.Namespace, count: int, cancel: threading.Event) -> Batch:
    """Refuses what is wrong for every file, before the first is opened."""
    names = [*parameter_names(), "method", "over", "noise", "noise_from", "artifacts"]
    choices = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    output = Path(arguments.output)
    is_folder = output.is_dir() or arguments.output.endswith(("/", os.sep)) or count > 1
    if suffix_of(output) and count > 1:
        raise ValueError(f"{output} names one image, and there are several inputs. Give a folder.")
    if suffix_of(output) or (output.suffix[1:2].isalpha() and not is_folder):
        check_name(output)
    if arguments.format and suffix_of(output):
        raise ValueError(f"--format is for a folder, and {output} has a format of its own.")
    if arguments.recipe and choices:
        raise ValueError(
            f"--recipe settles everything, so {flag(next(iter(choices)))} cannot go with it."
        )
    choices |= {name: _companion(v) for name, v in choices.items() if isinstance(v, Path)}
    parameters = {name: value for name, value in choices.items() if name in parameter_names()}
    starting_method(arguments.method or "auto", parameters, Voxel())
    check_noise(None if isinstance(arguments.noise, Path) else arguments.noise)
    checked_turn(arguments.phase_unit)
    checked_artifacts(choices.get("artifacts", "keep"))
    passed = ("scene", "axes", "spacing", "defects", "dtype", "overwrite", "resume", "page")
    if arguments.phase and count > 1:
        raise ValueError("--phase belongs to one magnitude, and there are several inputs.")
    if not arguments.phase and (arguments.phase_unit or arguments.phase_scene is not None):
        raise ValueError("--phase-unit and --phase-scene go with --phase, which is not given.")
    if arguments.all_scenes and arguments.scene is not None:
        raise ValueError("--all-scenes and --scene exclude each other.")
    kind = Batch
    if arguments.all_scenes and suffix_of(output):
        from ..batch.plates import PlateBatch

        if arguments.measure or arguments.noise_map:
            raise ValueError("--measure and --noise-map need a folder as the output of a plate.")

        kind = PlateBatch
    return kind(
        output,
        say,
        progress_bar,
        suffix=arguments.format and f".{arguments.format}",
        mask=arguments.mask and _companion(arguments.mask),
        phase=arguments.phase and _companion(arguments.phase, arguments.phase_scene),
        phase_unit=arguments.phase_unit,
        recipe=arguments.recipe and Recipe.load(arguments.recipe),
        choices=choices,
        labels=arguments.measure and _companion(arguments.measure),
        noise_maps=arguments.noise_map,
        reports=arguments.report or bool(arguments.page),
        cancel=cancel,
        before=partial(_forewarn, set(), hinting=not (arguments.recipe or arguments.over)),
        **{name: getattr(arguments, name) for name in passed},
    )
