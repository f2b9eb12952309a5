"""A run from its input to the disk: image, table and recipe, going on from an earlier try."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Generic

import numpy as np
import pandas as pd

from ..cancel import raise_if_cancelled, watching
from ..engine.run import Run
from ..engine.run_options import RunOptions
from ..frozen import Json
from ..image.aligned import ValidMask
from ..image.arrays import Sliceable
from ..image.source import Source
from ..image.windows import lengths, windows_of
from ..io.formats import ZARR, format_of
from ..io.guards import files_of
from ..io.outputs import WRITTEN, Files, Output, record_of, unsound
from ..io.tables import write_table
from ..io.targets import Wanted
from ..io.workspace import Workspace, reserved
from ..io.writing import check_room, writing
from ..threads import in_parallel
from .applying import run_of
from .checkpoints import Checkpoints
from .model import R, RecipeData
from .origin import Origin, carried_stamp, files_stamp, made_from
from .storage import write_recipe


@dataclass(frozen=True)
class Saving(Generic[R]):
    source: Source
    mask: ValidMask | None
    options: RunOptions
    kind: type[R]
    make: Callable[[], R]  # the recipe, unless an earlier try has left it
    request: str
    tell: Callable[[str], object]
    other_inputs: Sequence[Path] = ()

    @cached_property
    def _recipe(self) -> R:
        return self.make()

    @cached_property
    def _origin(self) -> Origin:
        return Origin.of(self.request, self.source, self.mask, self.options)

    @property
    def inputs(self) -> list[Path]:
        mask = self.mask and self.mask.mask and self.mask.mask.store
        return [*files_of(self.source), *files_of(mask), *self.other_inputs]

    def into(self, path: Path, overwrite: bool, resume: bool) -> tuple[R, Run] | None:
        """The recipe and its finished run, or None if `resume` finds that all was done before."""
        output = Output(path, overwrite, self.inputs)
        with watching(self.options.cancel), reserved(path) as work:
            # Before any pixel is read for the result
            notes = self._origin.notes | {"carried": carried_stamp(self.source, path)}
            if resume and self.has_made(output.files, overwrite):
                return None
            if resume and path.exists() and not overwrite:
                raise FileExistsError(
                    f"{path} exists, and nothing shows that it was made from this input, with "
                    "these sidecars and options. Choose another name, or ask to overwrite it."
                )
            check_room(self.source, output)
            recipe, run = self._taken_up(work, resume) or self._begun(work)
            wanted = Wanted(
                self.source,
                run.options.dtype,
                run.chunks,
                self.options.as_stored,
                history_of(recipe),
            )
            finished = partial(self._finish, work, recipe, run, notes)
            with writing(work, output, wanted, in_parallel, finished) as target:
                if is_resumable := format_of(path) is ZARR:
                    work.progress.mkdir(exist_ok=True)
                    block = [each[0] for each in run.chunks]
                    write_recipe(recipe, work.kept_recipe, notes | {"block": block})
                run.complete(
                    Checkpoints(work.progress if is_resumable else None, target, self.mask)
                )
        return recipe, run

    def _finish(self, work: Workspace, recipe: R, run: Run, notes: Json) -> None:
        if files_stamp(self.source, self.mask) != self._origin.files:
            raise ValueError(
                f"{self.source.path} or its mask changed while it was being denoised, so "
                f"{work.path.name} is not written. Run again when the input is complete."
            )
        write_companions(work, run.table(), recipe, self.source, notes)

    def has_made(self, files: Files, overwrite: bool) -> bool:
        """Whether these files are the intact result of this very work."""
        origin, carried = self._origin, carried_stamp(self.source, files["image"])
        if not files["image"].exists() or not origin.recipe_in(
            files["recipe"],
            self.kind,
            lambda: self._recipe,
            files=origin.files or None,
            carried=carried,
        ):
            return False
        if (faults := unsound(files)) and not overwrite:
            raise FileExistsError(
                f"{faults[0]} has been lost, changed or damaged since it was written. "
                "Choose another name, or ask to overwrite it."
            )
        return not faults

    def _taken_up(self, work: Workspace, resume: bool) -> tuple[R, Run] | None:
        if not work.contents():
            return None
        kept = work.kept_recipe
        if recipe := self._origin.recipe_in(kept, self.kind, lambda: self._recipe):
            self.tell(
                f"Going on with the unfinished {work.folder}, as far as its blocks prove sound."
            )
            chunks = tuple(map(lengths, self.source.shape, made_from(kept)["block"]))
            return recipe, run_of(
                recipe, self.source, replace(self.options, chunks=chunks), self.mask
            )
        if resume:
            work.refuse_other_work()
        is_other = work.progress.exists()
        why = "was begun with another input or recipe" if is_other else "cannot be resumed"
        self.tell(f"Starting afresh: the unfinished {work.folder} {why}.")
        return None

    def _begun(self, work: Workspace) -> tuple[R, Run]:
        run = run_of(self._recipe, self.source, self.options, self.mask).streamed()
        work.clear()
        return self._recipe, run


def save_pixels(
    path: Path,
    wanted: Wanted,
    pixels: Sliceable,
    overwrite: bool,
    account: tuple[pd.DataFrame, RecipeData] | None,
    resume: bool = False,
) -> None:
    """An image that needs no more work, with its table and recipe if it has them."""
    output = Output(path, overwrite, list(files_of(wanted.like)))
    with reserved(path) as work:
        check_room(wanted.like, output)
        if resume:
            work.refuse_other_work()
        work.clear()
        finished = (
            partial(write_companions, work, *account, wanted.like, {}) if account else lambda: None
        )
        wanted = replace(wanted, history=history_of(account[1])) if account else wanted
        with writing(work, output, wanted, in_parallel, finished) as target:
            for core in windows_of(wanted.blocks):
                raise_if_cancelled()
                target.write(core, np.asarray(pixels[core]))


def history_of(recipe: RecipeData) -> str:
    """What was done, in a line for the image's own header."""
    kinds = sorted({one.kind for each in recipe.corrections for one in each.artifacts})
    return (
        f"Denoised by napari-sure {recipe.package_version}, method {recipe.method} over "
        f"{recipe.over}{''.join(f', {kind} removed' for kind in kinds)}"
        f"{', defects repaired' * (recipe.defects == 'repair')}. For research, not for diagnosis."
    )


def write_companions(
    work: Workspace, table: pd.DataFrame, recipe: RecipeData, source: Source, notes: Json
) -> None:
    """The table, and last the recipe, with the record of every other file."""
    if source.scene_name:
        notes, table = notes | {"scene": source.scene_name}, table.copy()
        table.insert(table.columns.get_loc("sure"), "scene", source.scene_name)
    write_table(work.files["table"], table)
    write_recipe(
        recipe, work.files["recipe"], notes | table.attrs | {WRITTEN: record_of(work.files)}
    )
