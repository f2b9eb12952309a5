"""napari without Qt: layers, the reader, the writer and the samples."""

from .reader import get_reader, read_layers

__all__ = ["get_reader", "read_layers"]
