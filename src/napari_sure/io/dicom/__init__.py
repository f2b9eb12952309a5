"""DICOM files and series. Only pixels and geometry are taken, never who or where."""

from .series import scenes

__all__ = ["scenes"]
