"""The files that lie beside an image and go with it: BIDS metadata, b-values and directions."""

import glob
import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..frozen import Json
from ..image.arrays import Doubles
from ..image.source import Source
from . import bids
from .formats import NIFTI, ZARR, format_of, stem_of, suffix_of
from .privacy import left_out, safe_notes

_GRADIENTS = (".bval", ".bvec")
_OF_A_BIDS_RUN = ("events", "physio", "stim", "aslcontext")
_OURS = re.compile(r"\.(sure\.csv|recipe\.json|report\.html|partial|fields)$")


def sidecar_of(image: Path, suffix: str) -> Path:
    return image.with_name(stem_of(image) + suffix)


def _describing(image: Path, suffix: str) -> list[Path]:
    """Its own sidecar last, after those that it inherits. Some may be links to nothing."""
    own = sidecar_of(image, suffix)
    inherited = [
        each
        for each in bids.applicable(image, suffix)
        if each.name != own.name or not each.parent.samefile(own.parent)
    ]
    return inherited + [own] * os.path.lexists(own)


def notes_beside(image: Path) -> Json:
    """What the JSON sidecars of an image say of it."""
    notes: Json = {}
    for each in filter(Path.is_file, _describing(image, ".json")):
        try:
            notes |= {**json.loads(each.read_bytes())}
        except (ValueError, TypeError, RecursionError) as error:
            raise ValueError(
                f"its sidecar {each} is no valid JSON object ({error}). Mend it, or move it away"
            ) from None
    return notes


@dataclass
class Sidecars:
    """What goes beside an output, by its role in `outputs`, and the names of all that does not."""

    texts: dict[str, bytes] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, source: Source, output: Path) -> "Sidecars":
        native, kind = source.about.native, format_of(output) or ZARR  # as a plate's field is
        found = cls(left_out=list(native.left_out))
        if native.labels and "labels" not in kind.keeps:
            found.left_out.append("its labels")
        if native.gradients is not None and kind is NIFTI:
            found._add_table(native.gradients, source.about.affine)
        elif native.gradients is not None and "gradients" not in kind.keeps:
            found.left_out.append("its b-values and directions")
        if native.file:
            # A file beside DICOM is no sidecar, and may hold the patient's details.
            carried = () if native.is_dicom else (".json", *_GRADIENTS)
            for suffix in carried:
                found._carry(native.file, suffix, output)
            found.left_out += _others_beside(native.file, carried)
        if native.phase_file and format_of(native.phase_file) is NIFTI:
            found._add_notes("phase.json", native.phase_file, {"Units": "rad"})
        return found

    def _carry(self, image: Path, suffix: str, output: Path) -> None:
        files = _describing(image, suffix)
        self.left_out += (f"{each.name} (a link to nothing)" for each in files if not each.exists())
        if not files or sidecar_of(output, suffix).resolve() == files[-1].resolve():
            return  # an output of the input's own name shares its sidecars
        if suffix == ".json":
            self._add_notes(suffix, image, {})
        elif files[-1].is_file():
            self.texts[suffix] = files[-1].read_bytes()

    def _add_notes(self, role: str, image: Path, changes: dict[str, str]) -> None:
        if not (files := list(filter(Path.is_file, _describing(image, ".json")))):
            return
        try:
            kept, others = safe_notes(notes_beside(image) | changes)
        except ValueError:  # which reading has refused already, in a format that has sidecars
            self.left_out.append(f"{files[-1].name} (no valid JSON object)")
            return
        self.left_out += left_out(f"some keys of {files[-1].name}", others)
        self.texts[role] = json.dumps(kept, indent=2).encode()

    def _add_table(self, gradients: Doubles, affine: Doubles | None) -> None:
        """In FSL's convention: along the voxel axes, with x reversed if those are right-handed."""
        strengths, directions = gradients[:, 0], gradients[:, 1:]
        advice = "could not be read; get them with dcm2niix, or save as .dcm"
        if not np.isfinite(strengths).all():
            self.left_out.append(f"the gradients (its b-values and directions {advice})")
            return
        self.texts[".bval"] = _rows([strengths])
        if affine is None or not np.isfinite(directions).all():
            self.left_out.append(f"the .bvec (its directions {advice})")
            return
        axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
        self.texts[".bvec"] = _rows(
            axes.T @ directions.T * [[-np.sign(np.linalg.det(axes))], [1], [1]]
        )


def _rows(rows: Iterable[Doubles]) -> bytes:
    lines = (" ".join(f"{round(x, 6) + 0.0:g}" for x in row) + "\n" for row in rows)
    return "".join(lines).encode()


def _others_beside(image: Path, carried: tuple[str, ...]) -> Iterator[str]:
    stem = stem_of(image)
    files = {*image.parent.glob(glob.escape(stem) + ".*")}
    files |= {each for kind in _OF_A_BIDS_RUN for each in bids.applicable(image, ".*", kind)}
    for each in sorted(files):
        is_carried = each.name.removeprefix(stem) in carried
        if not (each == image or suffix_of(each) or is_carried or _OURS.search(each.name)):
            yield each.name
