"""OME-Zarr: versions up to 0.6 are read, and 0.5 is written."""

from .reading import scenes

__all__ = ["scenes"]
