"""Denoising one file after another. One's failure does not stop the rest."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..engine.run_options import Progress, RunOptions
from ..image.aligned import mask_for
from ..image.axes import as_source
from ..image.meaning import Values
from ..image.native import Native
from ..image.polar import with_phase
from ..image.source import Source
from ..io.formats import check_local, local_path, suffix_of
from ..io.guards import files_of
from ..io.outputs import Files, files_for, is_our_page
from ..io.reading import read, scenes_of
from ..io.tables import write_table
from ..io.targets import Wanted
from ..loading import load, read_account
from ..pipeline import PhaseUnit, Recipe, fit
from ..recipe.applying import run_of, source_for
from ..recipe.origin import request_of
from ..recipe.saving import Saving, save_pixels
from ..regions.labels import LabelImage
from ..report.index import Entry, write_index
from ..report.page import write_report
from ..report.sentences import readout_summary
from ..report.verdict import warnings_in
from .companions import Companion, phase_of
from .naming import output_name

FAULTS = (OSError, ValueError, TypeError, MemoryError)  # of the input or the machine, and not ours


class Failed(NamedTuple):
    name: str
    reason: str
    is_in_the_way: bool = False  # whether only an earlier output stopped it


class Done(NamedTuple):
    name: str
    output: Path
    source: Source
    recipe: Recipe
    table: pd.DataFrame
    seconds: float | None  # None if an earlier run did the work


def reason_of(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error) or "There is not enough memory."


class _Claims:
    """Keeps each output of a batch away from all of its inputs, and from its other outputs."""

    def __init__(self, inputs: Sequence[str]) -> None:
        paths = {each: local_path(each) for each in inputs}
        self._owners = {path.resolve(): f"the input {each}" for each, path in paths.items() if path}
        self._around = {up: owner for path, owner in self._owners.items() for up in path.parents}

    def claim(self, output: Path, name: str) -> None:
        place = output.resolve()
        if owner := self._owners.get(place):
            raise ValueError(f"its output {output} is {owner}.")
        if owner := self._around.get(place):
            raise ValueError(f"its output {output} holds {owner}.")
        if owner := next(filter(None, map(self._owners.get, place.parents)), None):
            raise ValueError(f"its output {output} lies in {owner}.")
        self._owners[place] = f"also that of {name}. Denoise them into different folders"


@dataclass(frozen=True)
class Batch:
    output: Path  # a folder, or with a known suffix one image
    tell: Callable[[str], object]
    watching: Callable[[str], AbstractContextManager[Progress]]  # gives each image its progress bar
    suffix: str | None = None
    scene: int | str | None = None
    axes: str | None = None
    spacing: Sequence[float] | None = None
    mask: Companion | None = None
    phase: Companion | None = None
    phase_unit: PhaseUnit = None
    recipe: Recipe | None = None
    choices: Mapping[str, Any] = field(default_factory=dict)  # the arguments of `fit`
    defects: str | None = None
    dtype: str = "float32"
    overwrite: bool = False
    resume: bool = False
    reports: bool = False
    labels: Companion | None = None  # of the regions to measure
    noise_maps: bool = False
    root: Path | None = None  # whose subfolders the output gets too
    page: Path | None = None  # for the one report, or for the index of several
    cancel: threading.Event | None = None
    before: Callable[[Source], object] = id  # is shown each image before the work on it starts

    def __post_init__(self) -> None:
        check_local(self.output)

    def run(self, inputs: Sequence[str]) -> Iterator[Done | Failed]:
        page = self._free_page(self.output / "index.html", not self._writes_one_image)
        taken = _Claims(inputs)
        entries = []
        for name, place, opened in self._images(inputs):
            output = self.output
            try:
                source = opened()
                if not suffix_of(output):
                    output = (
                        output / self._subfolder(place) / output_name(place, source, self.suffix)
                    )
                taken.claim(output, name)
                own = self._free_page(files_for(output)["report"], self._writes_one_image)
                if self.labels:  # before the work, which bad labels would waste
                    LabelImage.checked(self.labels.of(source), self._prepared(source))
                done = self._denoised(name, source, output, self.overwrite, self.resume)
                self._measure(done)
                entries.append(self._reported(done, own))
            except FAULTS as error:
                is_in_the_way = isinstance(error, FileExistsError)
                report = files_for(output)["report"] if is_in_the_way else None
                older = report if report and report.exists() else None
                summary = "The result of an earlier run." if older else ""
                entries.append(Entry(name, older, summary, [reason_of(error)]))
                yield Failed(name, reason_of(error), is_in_the_way)
            else:
                yield done
        if self.reports and not suffix_of(self.output):
            write_index(page, entries)
            self.tell(f"The reports are listed in {page}")

    def _free_page(self, default: Path, may_be_named: bool = True) -> Path:
        """Only a page that we wrote, or that the user named and asked to overwrite, is replaced."""
        page = self.page if self.page and may_be_named else default
        is_given_up = self.overwrite and page == self.page
        if self.reports and page.exists() and not (is_given_up or is_our_page(page)):
            way = "ask to overwrite it" if page == self.page else "move it away"
            raise FileExistsError(f"{page} exists. Choose another name, or {way}.")
        return page

    def _images(self, inputs: Sequence[str]) -> Iterator[tuple[str, str, Callable[[], Source]]]:
        """Into a folder, every scene of every input."""
        for place in inputs:
            try:
                scenes = (
                    [] if self.scene is not None or self._writes_one_image else scenes_of(place)
                )
            except FAULTS:  # which reading it will raise again
                scenes = []
            if not scenes:
                yield place, place, partial(read, place, self.scene)
            for n, scene in enumerate(scenes):
                name = f", scene {n}" + f" ({scene.name})" * bool(scene.name)
                yield place + name * (len(scenes) > 1), place, scene.open

    def _denoised(
        self, name: str, source: Source, output: Path, overwrite: bool, resume: bool
    ) -> Done:
        started, source = time.perf_counter(), self._prepared(source)
        self.before(source)
        with self.watching(name) as progress:
            saved = self._saving(source, progress).into(output, overwrite, resume)
        if saved:
            return Done(
                name, output, source, saved[0], saved[1].table(), time.perf_counter() - started
            )
        return self._done_before(name, source, files_for(output))

    def _done_before(self, name: str, source: Source, files: Files) -> Done:
        return Done(name, files["image"], source, *read_account(files), None)

    def _subfolder(self, place: str) -> Path:
        is_inside = self.root and self.root in Path(place).parents
        return Path(place).parent.relative_to(self.root or "") if is_inside else Path()

    def _measure(self, done: Done) -> None:
        """Write the table of regions and the map of the noise, if they are wanted."""
        if not (self.labels or self.noise_maps):
            return
        files, source = files_for(done.output), done.source
        result = load(done.output, source, mask=self.mask.of(source) if self.mask else None)
        if self.labels:
            write_table(files["regions"], result.measure(self.labels.of(source)))
        if self.noise_maps:
            sigmas, about = (
                result.noise_map,
                replace(source.about, stains=(), values=Values(), native=Native()),
            )
            like = replace(source, store=sigmas, about=about)
            save_pixels(
                files["noise"],
                Wanted(like, sigmas.dtype, result.run.streamed().chunks),
                sigmas,
                True,
                None,
            )

    def _prepared(self, source: Source) -> Source:
        is_only_image = source.scenes == 1 or self.scene is not None or self._writes_one_image
        phase = self.phase and phase_of(self.phase, source, is_only_image)
        source = as_source(source, self.axes, self.spacing)
        source = source_for(self.recipe, source) if self.recipe else source
        return with_phase(source, phase, self.phase_unit)

    @property
    def _writes_one_image(self) -> bool:
        return bool(suffix_of(self.output))

    def _saving(self, source: Source, progress: Progress | None) -> Saving[Recipe]:
        defects, mask = self.defects or "keep", self.mask.of(source) if self.mask else None
        choices: dict[str, Any] = {
            k: v.of(source) if isinstance(v, Companion) else v for k, v in self.choices.items()
        }
        make: Callable[[], Recipe] = partial(fit, source, mask=mask, defects=defects, **choices)
        if self.recipe:
            make = partial(self.recipe.but, defects=self.defects or self.recipe.defects)
        request = "" if self.recipe else request_of(defects=defects, **choices)
        options = RunOptions.checked(source, self.dtype, None, progress, self.cancel)
        valid, others = mask_for(mask, source), [f for v in choices.values() for f in files_of(v)]
        others += [self.labels.path] if self.labels else []
        return Saving(source, valid, options, Recipe, make, request, self.tell, others)

    def _reported(self, done: Done, path: Path) -> Entry:
        entry = Entry(
            done.name, path, readout_summary(done.table), warnings_in(done.table), done.table
        )
        if not self.reports:
            return entry
        source = source_for(done.recipe, done.source)
        mask = mask_for(self.mask and self.mask.of(source), source)
        run = run_of(done.recipe, source, RunOptions(), mask)
        small = write_report(
            path, done.name, done.source, run.data, run.part, done.table, done.recipe
        )
        return entry._replace(thumbnails=small)
