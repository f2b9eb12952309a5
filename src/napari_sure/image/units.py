"""Units of length and time, under the names that OME-Zarr and napari use."""

METRES = {
    "angstrom": 1e-10, "nanometer": 1e-9, "micrometer": 1e-6, "millimeter": 1e-3,
    "centimeter": 1e-2, "meter": 1.0, "inch": 0.0254,
}  # fmt: skip
SECONDS = {"microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0, "minute": 60.0, "hour": 3600.0}
_SPELLINGS = {
    "angstrom": ("å", "\\u00c5"),
    "nanometer": ("nm",),
    "micrometer": ("µm", "μm", "um", "micron", "\\u00b5m"),
    "millimeter": ("mm",),
    "centimeter": ("cm",),
    "meter": ("m",),
    "microsecond": ("µs", "us", "usec"),
    "millisecond": ("ms", "msec"),
    "second": ("s", "sec"),
    "minute": ("min",),
    "hour": ("h",),
}


def unit_name(text: object) -> str:
    """The plain name of a unit, or "" for pixels and whatever is not known."""
    word = str(text).strip().lower().replace("metre", "meter")
    for name in (*METRES, *SECONDS):
        known = (name, *_SPELLINGS.get(name, ()))
        if word in known or (len(word) > 3 and word.removesuffix("s") in known):
            return name
    return ""


def symbol(name: str) -> str:
    return {"angstrom": "Å", "inch": "in"}.get(name) or _SPELLINGS[name][0]


def converted(size: float, unit: str, to: str) -> float:
    """`size` in another unit of its kind, or as it is where either is not known."""
    for table in (METRES, SECONDS):
        if unit in table and to in table:
            return size * table[unit] / table[to]
    return size
