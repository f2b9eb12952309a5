"""TIFF and its dialects."""

from .reading import scenes

__all__ = ["scenes"]
