"""BIDS: the files that apply to an image by inheritance, and the names of its derivatives."""

import re
from pathlib import Path

from .formats import stem_of

_NAME = re.compile(r"(sub-[^_]+(?:_[a-z]+-[^_]+)*)_([A-Za-z0-9]+)")  # its entities and its suffix


def _folders(image: Path) -> list[Path]:
    """From the top of its dataset down to its own. Empty if it is in no dataset."""
    own = image.parent.resolve()
    upwards = [own, *own.parents] if _NAME.fullmatch(stem_of(image)) else []
    tops = (n for n, each in enumerate(upwards) if (each / "dataset_description.json").exists())
    return upwards[: next(tops, -1) + 1][::-1]


def applicable(image: Path, extension: str, suffix: str = "") -> list[Path]:
    """The files with this extension that describe an image, from the least specific to the most.

    `suffix` picks another kind than the image's own, such as "events". The extension may be ".*".
    """
    if not (name := _NAME.fullmatch(stem_of(image))):
        return []
    entities, suffix, found = set(name[1].split("_")), suffix or name[2], []
    for folder in _folders(image) or [image.parent]:
        own = {
            each: each.name.partition(".")[0].split("_")
            for each in folder.glob(f"*{suffix}{extension}")
        }
        fitting = (
            f for f, parts in own.items() if parts[-1] == suffix and {*parts[:-1]} <= entities
        )
        found += sorted(fitting, key=lambda each: (len(own[each]), each))
    return found


def derivative_stem(image: Path, description: str) -> str | None:
    """The name of its derivative, with no extension. None if it is in no dataset."""
    if not (_folders(image) and (name := _NAME.fullmatch(stem_of(image)))):
        return None
    if "_desc-" in name[1]:
        capitalised = description[0].upper() + description[1:]
        return re.sub(r"(_desc-[^_]+)", rf"\g<1>{capitalised}", name[0])
    return f"{name[1]}_desc-{description}_{name[2]}"


def phase_stem(stem: str) -> str:
    """The name of the phase that goes with a magnitude."""
    if re.search(r"_part-mag(_|$)", stem):
        return re.sub(r"_part-mag(?=_|$)", "_part-phase", stem)
    if _NAME.fullmatch(stem) and "_desc-" in stem and "_part-" not in stem:
        return re.sub(r"(?=_(space|res|den|label|desc)-)", "_part-phase", stem, count=1)
    return f"{stem}_phase"
