"""Whether a file says that it holds CT or magnitude MRI, whose noise is of known kinds."""

import numpy as np

from ..frozen import Json

# Phase, the parts of a complex image and computed maps have no floor, and a scout is a projection.
_OTHER_TYPES = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY", "ADC", "FA", "COLFA", "LOCALIZER"}


def modality_of(header: Json) -> str:
    """One of "CT", "MR" and "", from a DICOM header or a sidecar with the same keys."""
    modality = header.get("Modality") or "MR" * bool(header.get("MagneticFieldStrength"))
    is_other = _OTHER_TYPES & set(map(str, np.atleast_1d(header.get("ImageType") or ())))
    return str(modality) if modality in ("CT", "MR") and not is_other else ""
