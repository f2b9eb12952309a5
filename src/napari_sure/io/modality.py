"""Whether a file says that it holds CT or magnitude MRI, whose noise is of known kinds."""

import json
from pathlib import Path
from typing import Any

from .formats import stem_of

# Phase, the parts of a complex image and computed maps have no floor, and a scout is a projection.
_OTHER_TYPES = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY", "ADC", "FA", "COLFA", "LOCALIZER"}


def modality_of(header: Any) -> str:
    """One of "CT", "MR" and "", from a DICOM header or a sidecar with the same keys."""
    modality = header.get("Modality") or "MR" * bool(header.get("MagneticFieldStrength"))
    is_other = _OTHER_TYPES & set(map(str, header.get("ImageType") or ()))
    return str(modality) if modality in ("CT", "MR") and not is_other else ""


def modality_beside(path: Path) -> str:
    """From the BIDS sidecar of a NIfTI file. One that is missing or unreadable says nothing."""
    if any(f"_part-{part}" in path.name for part in ("phase", "real", "imag")):
        return ""
    try:
        return modality_of(json.loads(path.with_name(stem_of(path) + ".json").read_bytes()))
    except (OSError, ValueError, AttributeError, TypeError):
        return ""
