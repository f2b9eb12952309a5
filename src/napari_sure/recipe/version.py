"""The release, which every recipe records."""

__version__ = "0.1.0"
