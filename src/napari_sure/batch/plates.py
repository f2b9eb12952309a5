"""A plate into a plate: each field is saved as an image of its own, and then moved to its well."""

import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..io.atomic import remove
from ..io.formats import format_of, local_path
from ..io.guards import check_free, check_name, files_of
from ..io.ome_zarr.plates import beside_the_fields, plate_at, write_frame
from ..io.reading import scenes_of
from ..io.scenes import Scene
from ..io.sidecars import warn_of_omissions
from ..io.workspace import Workspace, companions, fields_of, report_of, reserved
from ..io.writing import write_table
from ..report.page import write_index
from .sequence import FAULTS, Batch, Done, Failed, reason_of


class PlateBatch(Batch):
    """Its input is one plate, and so is its output, which appears when all fields are done."""

    def run(self, inputs: Sequence[str]) -> Iterator[Done | Failed]:
        try:
            yield from self._plate(inputs[0])
        except FAULTS as error:
            yield Failed(inputs[0], reason_of(error))

    def _plate(self, place: str) -> Iterator[Done]:
        scenes, path, output = scenes_of(place), local_path(place), self.output
        if format_of(output) != "ome_zarr" or (plate := plate_at(place)) is None:
            raise ValueError(
                "--all-scenes writes an OME-Zarr plate into NAME.ome.zarr. For anything else, give "
                "a folder as the output."
            )
        check_name(output, filter(None, [path, *files_of(self.mask)]))
        page, entries = self._free_page(report_of(output)), []
        with reserved(output) as work:
            if self.resume and all(map(self._is_done, scenes)):
                self.tell(f"{output} was made from this input, and is left as it is.")
                return
            _check_replaceable(output, self.overwrite)
            warn_of_omissions(list(beside_the_fields(plate, path)) if path else [], output)
            for scene in scenes:
                source, field = scene.open(), work.progress / _file_name(scene.name)
                about = replace(source.about, native={**source.about.native, "file": None})
                name, source = f"{place}, {scene.name}", replace(source, about=about)
                done = self._denoised(name, source, field, overwrite=True, resume=field.exists())
                entry = self._reported(done, report_of(field))
                entries.append(entry._replace(report=report_of(fields_of(output) / field.name)))
                yield done._replace(output=output / scene.name)
            _assemble(plate, [each.name for each in scenes], work)
        if self.reports:
            write_index(page, entries)
            self.tell(f"The reports are listed in {page}")

    def _is_done(self, scene: Scene) -> bool:
        table, recipe = companions(fields_of(self.output) / _file_name(scene.name))
        saving = self._saving(self._prepared(scene.open()), None)
        return saving.has_made(self.output / scene.name, table, recipe, self.overwrite)


def _file_name(scene: str) -> str:
    """As "B_3_0.ome.zarr" for field 0 of well B3."""
    return scene.replace("/", "_") + ".ome.zarr"


def _check_replaceable(output: Path, overwrite: bool) -> None:
    """A plate may replace an image, or a plate that we wrote and that holds nothing more."""
    old = plate_at(str(output))
    if old is None or not fields_of(output).is_dir() or any(beside_the_fields(old, output)):
        check_free(output, overwrite)
    else:
        check_free(output, overwrite, [scene.name for scene in scenes_of(output)])
    check_free(fields_of(output), overwrite, fields=())


def _assemble(plate: Any, scenes: list[str], work: Workspace) -> None:
    """Publish the fields that wait in the workspace as one plate, with one table."""
    kept = work.beside / fields_of(work.path).name
    for each in (work.image, work.beside):
        remove(each)
    kept.mkdir(parents=True)
    write_frame(plate, work.image)
    tables = []
    for scene in scenes:
        field = work.progress / _file_name(scene)
        tables.append(pd.read_csv(companions(field)[0], dtype=str, keep_default_na=False))
        for each in filter(Path.exists, (*companions(field), report_of(field))):
            shutil.copy(each, kept)
        os.replace(field, work.image / scene)
    write_table(companions(work.image)[0], pd.concat(tables))
    work.publish()
