"""The files that lie beside an image and go with it: BIDS metadata, b-values and directions."""

import glob
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..image.source import Source
from .formats import format_of, stem_of, suffix_of

_CARRIED = (".json", ".bval", ".bvec")
_OF_A_BIDS_RUN = ("events", "physio", "stim", "aslcontext")
_OURS = re.compile(r"\.(sure\.csv|recipe\.json|report\.html|partial|fields)$")
_LISTED = 8


def sidecar_of(image: Path, suffix: str) -> Path:
    return image.with_name(stem_of(image) + suffix)


def sidecars(source: Source, output: Path) -> dict[Path, bytes]:
    """What is to be written beside the output, and where."""
    if "dicom" in source.about.native:  # a file beside DICOM may hold the patient's details
        texts = _gradient_table(source) if format_of(output) == "nifti" else {}
        return {sidecar_of(output, suffix): text.encode() for suffix, text in texts.items()}
    if (image := source.about.native.get("file")) is None:
        return {}
    own = {suffix: sidecar_of(image, suffix) for suffix in _CARRIED}
    return {sidecar_of(output, s): each.read_bytes() for s, each in own.items() if each.is_file()}


def phase_sidecars(source: Source, output: Path) -> dict[Path, bytes]:
    """The phase's own metadata, if it had any, with the unit that it is written in."""
    image = source.about.native.get("phase_file")
    if image is None or format_of(image) != "nifti":
        return {}
    try:
        notes = json.loads(sidecar_of(image, ".json").read_bytes()) | {"Units": "rad"}
    except (OSError, ValueError, TypeError):
        return {}
    return {sidecar_of(output, ".json"): json.dumps(notes, indent=2).encode()}


def _gradient_table(source: Source) -> dict[str, str]:
    """In FSL's convention: along the voxel axes, with x reversed if those are right-handed."""
    if (weightings := source.about.native.get("diffusion")) is None:
        return {}
    strengths, directions, affine = weightings[:, 0], weightings[:, 1:], source.about.affine
    is_known = np.isfinite(weightings).all(0) & (affine is not None)
    if not is_known.all():
        lost = "directions" if np.isfinite(strengths).all() else "b-values and directions"
        warnings.warn(
            f"{source.path} is a diffusion scan whose {lost} could not be read, so they are not "
            "written. Get them with dcm2niix, or save as .dcm.",
            stacklevel=2,
        )
        return {".bval": _rows([strengths])} if lost == "directions" else {}
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    along = axes.T @ directions.T * [[-np.sign(np.linalg.det(axes))], [1], [1]]
    return {".bval": _rows([strengths]), ".bvec": _rows(along)}


def _rows(rows: Any) -> str:
    return "".join(" ".join(f"{round(x, 6) + 0.0:g}" for x in row) + "\n" for row in rows)


def warn_of_omissions(names: list[str], output: Path) -> None:
    if names:
        listed = ", ".join(names[:_LISTED]) + ", ..." * (len(names) > _LISTED)
        warnings.warn(f"Not carried over to {output.name}: {listed}.", stacklevel=2)


def warn_of_the_rest(source: Source, output: Path, written: dict[Path, bytes]) -> None:
    """Name what lay beside the input and is not carried over, and what may pass for a sidecar."""
    warn_of_omissions(list(_left_behind(source, output)), output)
    for suffix in (".bval", ".bvec"):
        if (place := sidecar_of(output, suffix)).exists() and place not in written:
            warnings.warn(f"{place} was there before, and is not of this image.", stacklevel=2)


def _left_behind(source: Source, output: Path) -> Iterator[str]:
    native, kind = source.about.native, format_of(output)
    yield from native.get("unread", ())
    if "labels" in native and kind != "ome_zarr":
        yield "its labels"
    if "diffusion" in native and kind not in ("nifti", "dicom"):
        yield "its b-values and directions"
    if (image := native.get("file")) is None:
        return
    stem, carried = stem_of(image), () if "dicom" in native else _CARRIED
    patterns = [glob.escape(stem) + ".*"]
    if stem.startswith("sub-"):
        patterns += [f"{glob.escape(stem.rpartition('_')[0])}_{each}.*" for each in _OF_A_BIDS_RUN]
    for each in sorted(found for pattern in patterns for found in image.parent.glob(pattern)):
        is_carried = each.name.removeprefix(stem) in carried
        if not (each == image or suffix_of(each) or is_carried or _OURS.search(each.name)):
            yield each.name
