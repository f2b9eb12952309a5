"""An output is one set of files. This alone decides which they are, and which may be replaced."""

import glob
import itertools
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from .bids import phase_stem
from .fingerprints import checksum
from .formats import stem_of, suffix_of
from .guards import check_apart, check_name, is_input
from .sidecars import sidecar_of
from .strangers import carried_labels, read_json, strangers_in

Files = Mapping[str, Path]  # by their roles
Record = dict[str, str]  # the checksum of each file that was written, by its role

MADE_FROM, WRITTEN = "made_from", "written"  # where a saved recipe holds the record
PLATE_RECORD = "written.json"  # and where a plate does, among its fields' recipes
SIGNATURE = '<meta name="generator" content="napari-sure">'  # of a page that we wrote
_MAP_SUFFIXES = {".dcm": ".nii.gz", ".png": ".tif"}  # for formats that hold no fractions
# Roles that no other file could have
_NAMED_AFTER_IT = ("image", "table", "recipe", "index", "fields", "regions", "noise")


def files_for(path: Path) -> dict[str, Path]:
    """Every file that an output at `path` may have. `fields` is a folder, which plates have."""
    stem = stem_of(path)
    phase = path.with_name(phase_stem(stem) + path.name[len(stem) :])
    ends = {
        "table": "sure.csv",
        "recipe": "recipe.json",
        "report": "report.html",
        "index": "report.html.sure.csv",  # of a plate's report
        "fields": "fields",
        "regions": "regions.csv",
        "noise": "noise" + _MAP_SUFFIXES.get(suffix_of(path), suffix_of(path)),
    }
    return {
        "image": path,
        "phase": phase,
        **{role: path.with_name(f"{path.name}.{end}") for role, end in ends.items()},
        **{suffix: sidecar_of(path, suffix) for suffix in (".json", ".bval", ".bvec")},
        "phase.json": sidecar_of(phase, ".json"),
    }


def is_our_page(path: Path) -> bool:
    with path.open("rb") as file:
        return SIGNATURE.encode() in file.read(512)


def _seal(path: Path) -> str:
    """Labels that others add to a store leave it the same, and those that we copied count."""
    sound = sorted(name for name, is_sound in carried_labels(path).items() if is_sound)
    return " ".join([checksum([path]), *sound])


def record_of(files: Files) -> Record:
    return {role: _seal(path) for role, path in files.items() if path.exists()}


def recorded(files: Files) -> Record | None:
    """What the run that wrote these files says of them. None if it left no record."""
    own = read_json(files["recipe"]).get(MADE_FROM, {}).get(WRITTEN)
    return own or read_json(files["fields"] / PLATE_RECORD) or None


def unsound(files: Files) -> list[Path]:
    """The files that have been lost or changed since they were written."""
    record = recorded(files) or {}
    now = record_of({role: files[role] for role in record if role in files})
    return [files[role] for role in record if role in files and now.get(role) != record[role]]


@dataclass(frozen=True)
class Output:
    """The place of an output, with what a new run may do to the files that are there."""

    path: Path
    overwrite: bool = False
    inputs: Sequence[Path] = ()

    def __post_init__(self) -> None:
        check_name(self.path, self.inputs)

    @cached_property
    def files(self) -> Files:
        return files_for(self.path)

    def to_write(self, texts: Mapping[str, bytes]) -> dict[str, bytes]:
        """These sidecars, but for any that somebody else has put there already, byte for byte."""
        ours = recorded(self.files) or {}
        return {r: text for r, text in texts.items() if r in ours or not self._holds(r, text)}

    def check_room(self, roles: Collection[str], texts: Mapping[str, bytes]) -> None:
        """Refuse to write these files and sidecars if that would replace what it may not."""
        record, is_plate = recorded(self.files), "fields" in roles and self.files["fields"].is_dir()
        for role in (*roles, *(r for r, text in texts.items() if not self._holds(r, text))):
            if not os.path.lexists(place := self.files[role]):
                continue
            check_apart(place, self.inputs)
            if fault := self._shared(role, is_plate):
                raise FileExistsError(f"Cannot write {place}: {fault}. Choose another name.")
            # With no record, what lies beside an image is taken to be of that image.
            is_of_it = role in record if record else self.path.exists()
            if not (is_of_it or role in _NAMED_AFTER_IT):
                raise FileExistsError(
                    f"{place} exists, and is no part of an earlier {self.path.name}. "
                    "Choose another name, or move it away."
                )
            if not self.overwrite:
                raise FileExistsError(
                    f"{place} exists. Choose another name, or ask to overwrite it."
                )

    def stale(self, roles: Collection[str]) -> list[Path]:
        """The old files that go when an output with these roles comes. Any others are warned of."""
        record, going = recorded(self.files) or {}, []
        for role, place in self.files.items():
            if role in roles or not place.exists():
                continue
            if role == "report":
                is_ours = is_our_page(place)
            else:
                is_ours = role in _NAMED_AFTER_IT or (
                    role in record and record[role] == _seal(place)
                )
            if is_input(place, self.inputs) or self._other_image(role):
                continue
            if is_ours and not self._shared(role, self.files["fields"].is_dir()):
                going.append(place)
            elif role != "phase.json" or "phase" in roles:
                warnings.warn(f"{place} was there before, and is not of this image.", stacklevel=2)
        return going

    def _holds(self, role: str, text: bytes) -> bool:
        return self.files[role].is_file() and self.files[role].read_bytes() == text

    def _other_image(self, role: str) -> Path | None:
        """An image of another format that has this very sidecar."""
        if "." not in role:
            return None
        image = self.files["phase" if role == "phase.json" else "image"]
        namesakes = image.parent.glob(glob.escape(stem_of(image)) + ".*")
        others = (f for f in namesakes if suffix_of(f) and stem_of(f) == stem_of(image))
        return next((each for each in others if each.name != image.name), None)

    def _shared(self, role: str, may_be_plate: bool) -> str:
        """What else would be lost with the file in this role, if anything."""
        place = self.files[role]
        if other := self._other_image(role):
            return f"it is the sidecar of {other.name}"
        found = itertools.islice(strangers_in(place, may_be_plate) if place.is_dir() else (), 4)
        names = ", ".join(each.relative_to(place).as_posix() for each in found)
        return names and f"it holds more than one image ({names}), and that would be lost"
