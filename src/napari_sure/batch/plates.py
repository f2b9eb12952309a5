"""A plate into a plate: each field is saved as an image of its own, and then moved to its well."""

import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import zarr

from ..image.source import Source
from ..io.atomic import remove
from ..io.formats import ZARR, format_of, local_path
from ..io.ome_zarr.plates import beside_the_fields, plate_at, write_frame
from ..io.outputs import PLATE_RECORD, Files, Output, files_for, record_of, unsound
from ..io.reading import scenes_of
from ..io.scenes import Scene
from ..io.tables import read_table, write_table
from ..io.workspace import Workspace, reserved
from ..io.writing import warn_of_omissions
from ..report.index import write_index
from .sequence import FAULTS, Batch, Done, Failed, reason_of

_IMAGES = ("image", "phase")
_ACCOUNTS = ("table", "recipe", "report")


class PlateBatch(Batch):
    """Its input is one plate, and so is its output, which appears when all fields are done."""

    @property
    def _writes_one_image(self) -> bool:
        return False

    def run(self, inputs: Sequence[str]) -> Iterator[Done | Failed]:
        try:
            page, entries = self._free_page(files_for(self.output)["report"]), []
            for scene, done, report in self._fields(inputs[0]):
                entry = self._reported(done, report)
                published = _in_plate(files_for(self.output), scene)
                entries.append(entry._replace(report=published["report"]))
                yield done._replace(output=published["image"])
            if self.reports:
                write_index(page, entries)
                self.tell(f"The reports are listed in {page}")
        except FAULTS as error:
            yield Failed(inputs[0], reason_of(error))

    def _fields(self, place: str) -> Iterator[tuple[str, Done, Path]]:
        """Each field as it is done, with its name and the place for its report."""
        scenes, path = scenes_of(place), local_path(place)
        if format_of(self.output) is not ZARR or (plate := plate_at(place)) is None:
            raise ValueError(
                "--all-scenes writes an OME-Zarr plate into NAME.ome.zarr. For anything else, give "
                "a folder as the output."
            )
        names, first = [each.name for each in scenes], self._prepared(_opened(scenes[0]))
        others = [each.path for each in (self.mask, self.phase) if each]
        output = Output(self.output, self.overwrite, [*others, *self._saving(first, None).inputs])
        with reserved(self.output) as work:
            sound = [
                scene.name
                for scene in scenes
                if self.resume and self._has_made(scene, _in_plate(output.files, scene.name))
            ]
            if sound == names and _is_whole(output.files, names):
                for scene in scenes:
                    files, source = (
                        _in_plate(output.files, scene.name),
                        self._prepared(_opened(scene)),
                    )
                    done = self._done_before(f"{place}, {scene.name}", source, files)
                    yield scene.name, done, files["report"]
                return
            roles = ["image", "table", "fields", *["phase"] * (first.dtype.kind == "c")]
            output.check_room(roles, {})
            self._take_up(work, scenes, sound)
            warn_of_omissions(beside_the_fields(plate, names, path), self.output)
            for scene in scenes:
                field, name = _waiting(work, scene.name), f"{place}, {scene.name}"
                done = self._denoised(
                    name, _opened(scene), field["image"], True, field["image"].exists()
                )
                yield scene.name, done, field["report"]
            output.check_room(roles, {})
            _assemble(plate, names, work, roles)
            work.publish(output.stale(roles))

    def _has_made(self, scene: Scene, files: Files, may_differ: bool = False) -> bool:
        if not files["image"].exists():
            return False
        saving = self._saving(self._prepared(_opened(scene)), None)
        return saving.has_made(files, self.overwrite or may_differ)

    def _take_up(self, work: Workspace, scenes: Sequence[Scene], sound: Sequence[str]) -> None:
        """Gather the fields that are done: an earlier try's, and the old plate's `sound` ones."""
        if not work.kept_fields.exists():
            if self.resume:
                work.refuse_other_work()
            work.clear()
        for scene in scenes:
            waiting = _waiting(work, scene.name)
            for role, place in _in_plate(work.files, scene.name).items():
                if role in _IMAGES and place.exists() and not waiting[role].exists():
                    os.replace(place, waiting[role])  # that try was killed as it joined them
        finished = [each for each in scenes if _waiting(work, each.name)["image"].exists()]
        is_same_work = (self._has_made(each, _waiting(work, each.name), True) for each in finished)
        if self.resume and any(work.kept_fields.glob("*.recipe.json")) and not any(is_same_work):
            work.refuse_other_work()
        work.kept_fields.mkdir(parents=True, exist_ok=True)
        for name in sound:
            old, waiting = _in_plate(files_for(self.output), name), _waiting(work, name)
            for role in (role for role in old if old[role].exists() and role != "report"):
                remove(waiting[role])
                (shutil.copytree if role in _IMAGES else shutil.copy)(old[role], waiting[role])


def _opened(scene: Scene) -> Source:
    source = scene.open()
    return replace(source, about=source.about.with_native(file=None, phase_file=None))


def _file_name(scene: str) -> str:
    """As "B_3_0.ome.zarr" for field 0 of well B3."""
    return scene.replace("/", "_") + ".ome.zarr"


def _waiting(work: Workspace, scene: str) -> Files:
    """The files of a field until all are done."""
    return files_for(work.kept_fields / _file_name(scene))


def _in_plate(plate: Files, scene: str) -> Files:
    """The files of a field, among those of its plate."""
    own = files_for(plate["fields"] / _file_name(scene))
    return own | {role: plate[role] / scene for role in _IMAGES}


def _write_table(plate: Files, scenes: Sequence[str]) -> None:
    tables = (read_table(_in_plate(plate, scene)["table"]) for scene in scenes)
    write_table(plate["table"], pd.concat(tables))


def _is_whole(plate: Files, scenes: list[str]) -> bool:
    """Whether a plate lists just these sound fields, and has their table, remade if lost."""
    if not plate["table"].exists():
        _write_table(plate, scenes)
    with suppress(ValueError):
        return not unsound(plate) and [each.name for each in scenes_of(plate["image"])] == scenes
    return False


def _assemble(plate: zarr.Group, scenes: list[str], work: Workspace, roles: Sequence[str]) -> None:
    """Join the fields that wait in the workspace into one plate, with one table."""
    files, images = work.files, [role for role in _IMAGES if role in roles]
    for each in (work.image, work.beside):
        remove(each)
    files["fields"].mkdir(parents=True)
    for role in images:
        write_frame(plate, scenes, files[role])
    for scene in scenes:
        waiting, places = _waiting(work, scene), _in_plate(files, scene)
        if any(waiting[role].exists() != (role in images) for role in _IMAGES):
            raise ValueError("some of its fields are complex, and others are not.")
        for role in (role for role in _ACCOUNTS if waiting[role].exists()):
            shutil.copy(waiting[role], places[role])
        for role in images:
            os.replace(waiting[role], places[role])
    _write_table(files, scenes)
    record = record_of({role: files[role] for role in ("table", "phase")})
    (files["fields"] / PLATE_RECORD).write_text(json.dumps(record))
