"""DICOM files and series. Only a derived DICOM series ever gets the patient's details."""

from .series import scenes

__all__ = ["scenes"]
