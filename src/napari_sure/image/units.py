"""Units of length and time, under the names that OME-Zarr and napari use."""

METRES = {
    "picometer": 1e-12, "angstrom": 1e-10, "nanometer": 1e-9, "micrometer": 1e-6,
    "millimeter": 1e-3, "centimeter": 1e-2, "meter": 1.0, "kilometer": 1e3, "inch": 0.0254,
}  # fmt: skip
SECONDS = {
    "picosecond": 1e-12, "nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3,
    "second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0,
}  # fmt: skip
_SPELLINGS = {  # OME's symbol comes first
    "picometer": ("pm",),
    "angstrom": ("Å", "å", "a", "ang", "ångström"),
    "nanometer": ("nm",),
    "micrometer": ("µm", "μm", "um", "micron"),
    "millimeter": ("mm",),
    "centimeter": ("cm",),
    "meter": ("m",),
    "kilometer": ("km",),
    "inch": ("in", "inches"),
    "picosecond": ("ps",),
    "nanosecond": ("ns", "nsec"),
    "microsecond": ("µs", "μs", "us", "usec"),
    "millisecond": ("ms", "msec"),
    "second": ("s", "sec"),
    "minute": ("min",),
    "hour": ("h", "hr"),
    "day": ("d",),
}


def unit_name(text: object) -> str:
    """The plain name of a unit, or "" for pixels and whatever is not known."""
    word = str(text).strip().lower().replace("metre", "meter")
    for name in (*METRES, *SECONDS):
        known = (name, *_SPELLINGS.get(name, ()))
        if word in known or (len(word) > 2 and word.removesuffix("s") in known):
            return name
    return ""


def symbol(name: str) -> str:
    return _SPELLINGS[name][0]


def converted(size: float, unit: str, to: str) -> float:
    """`size` in another unit of its kind, or as it is where either is not known."""
    for table in (METRES, SECONDS):
        if unit != to and unit in table and to in table:
            return size * table[unit] / table[to]
    return size
