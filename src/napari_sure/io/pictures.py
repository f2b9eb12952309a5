"""PNG and JPEG."""

from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from ..image.source import Source
from .stores import check_fits_memory, whole


def read(path: Path) -> Source:
    with Image.open(path, formats=["PNG", "JPEG"]) as picture:
        check_fits_memory(picture.size, np.uint64, "Convert it to a tiled TIFF.")
        picture.load()  # unlike the decoder below, this notices a truncated file
        if picture.format == "PNG":  # Pillow would cut 16-bit colour down to 8
            pixels = imagecodecs.png_decode(path.read_bytes())
        else:
            pixels = np.asarray(picture if picture.mode == "L" else picture.convert("RGB"))
        if picture.mode == "P" and pixels.shape[2:] == (3,) and (pixels == pixels[..., :1]).all():
            pixels = pixels[..., 0]
    if pixels.shape[2:] == (2,):  # grey with alpha
        pixels = pixels[..., [0, 0, 0, 1]]
    return Source.of(whole(path, pixels), "YXS"[: pixels.ndim])
