"""OME-Zarr: 0.4 and 0.5 are read, and 0.5 is written."""

from .reading import scenes

__all__ = ["scenes"]
