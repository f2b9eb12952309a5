"""What to warn of for the slice in view, and the setting that would mend it."""

from typing import NamedTuple

import pandas as pd

from ..noise.caveats import Caveat, sentences
from ..pipeline import Recipe
from ..report.verdict import warnings_of, without_advice
from ..result import Result


class Remedy(NamedTuple):
    words: str  # on its button
    control: str
    value: object


_HOT_PIXELS = Remedy("Repair the hot pixels", "repair", True)
_REMEDIES = {
    sentences([caveat])[0]: remedy
    for caveat, remedy in {
        Caveat.STRIPES: Remedy("Remove the stripes", "artifacts", "remove"),
        Caveat.RINGS: Remedy("Remove the rings", "artifacts", "remove"),
        Caveat.RIPPLES: Remedy("Remove the ripples", "artifacts", "remove"),
        Caveat.SCARS: Remedy("Repair the defects", "repair", True),
        Caveat.FLOOR: Remedy("Remove the noise floor", "noise", "rician"),
    }.items()
}


def warnings_for(rows: pd.DataFrame, result: Result[Recipe]) -> dict[str, Remedy | None]:
    """Each warning on these rows with its remedy, if it has one. The most important is first."""
    note = " ".join(dict.fromkeys(rows["note"][rows["mse"] > 0]))
    found = {without_advice(each): _REMEDIES.get(each) for each in warnings_of(note)}
    is_scan = result.run.source.about.values.modality  # whose lone bright voxels are anatomy
    if result.recipe.defects == "keep" and not is_scan and (count := int(rows["defects"].sum())):
        are = "pixel is" if count == 1 else "pixels are"
        found[f"{count} hot or dead {are} kept as measured."] = _HOT_PIXELS
    return found
