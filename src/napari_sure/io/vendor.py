"""Microscope makers' formats, through BioIO."""

import warnings
from pathlib import Path

from ..image.names import axes_from_names
from ..image.source import Source


def read(path: Path) -> Source:
    try:
        from bioio import BioImage
    except ImportError:
        raise ValueError('it needs BioIO: pip install "napari-sure[vendor]"') from None
    image = BioImage(path)
    if len(image.scenes) > 1:
        warnings.warn(
            f"{path} holds {len(image.scenes)} scenes; only the first is read.", stacklevel=2
        )
    kept = [
        (axis, n)
        for axis, n in zip(image.dims.order, image.shape, strict=True)
        if n > 1 or axis in "YX"
    ]
    letters = "".join(axis for axis, _ in kept)
    data = image.get_image_dask_data(letters)
    sizes = {
        axis: (size, "um") for axis, size in zip("ZYX", image.physical_pixel_sizes, strict=True)
    }
    return Source.of(data, axes_from_names(letters, data.shape), sizes)
