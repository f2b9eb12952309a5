"""PNG and JPEG."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ImageOps, JpegImagePlugin, PngImagePlugin

from ..image.arrays import Array
from ..image.description import Description, Dimension
from ..image.meaning import Packing
from ..image.source import Source
from .scenes import Scene
from .stores import check_fits_memory, loaded
from .targets import Arrangement, RawTarget, Wanted

_ADVICE = "Use a TIFF instead."


def scenes(path: Path) -> list[Scene]:
    return [Scene("", partial(_read, path))]


def _read(path: Path) -> Source:
    data = path.read_bytes()
    frames, duration = _png(path, data) if data.startswith(b"\x89PNG") else (_jpeg(path)[None], 0)
    axes, pixels = "TYXS"[: frames.ndim], frames
    if len(frames) == 1:
        axes, pixels = axes[1:], frames[0]
    time = Dimension.stated("T", duration * (len(frames) > 1), "ms")
    return Source(loaded(path, pixels), Description.of(axes, time))


def is_animated(path: Path) -> bool:
    with suppress(OSError, SyntaxError), PngImagePlugin.PngImageFile(path) as picture:
        return bool(picture.n_frames > 1)
    return False


def _png(path: Path, data: bytes) -> tuple[Array, float]:
    """Its frames, and how many milliseconds each lasts."""
    # Not Image.open, which refuses large scans that fit our own limit.
    with PngImagePlugin.PngImageFile(path) as picture:
        bands = 4 if picture.mode == "P" else len(picture.getbands())
        check_fits_memory((picture.n_frames, *picture.size, bands), np.uint16, _ADVICE)
        count, mode, duration = picture.n_frames, picture.mode, picture.info.get("duration", 0)
        picture.verify()  # unlike the decoders below, this notices a truncated file
    # Pillow would cut 16-bit colour down to 8.
    frames = imagecodecs.apng_decode(data) if count > 1 else imagecodecs.png_decode(data)[None]
    frames = frames.reshape(-1, picture.height, picture.width, *frames.shape[-1:] * (bands > 1))
    if mode == "P" and frames.shape[3:] == (3,) and (frames == frames[..., :1]).all():
        frames = frames[..., 0]
    return frames[..., [0, 0, 0, 1]] if frames.shape[3:] == (
        2,
    ) else frames, duration  # grey, alpha


def _jpeg(path: Path) -> Array:
    with JpegImagePlugin.JpegImageFile(path) as picture:
        check_fits_memory(picture.size, np.uint32, _ADVICE)
        upright = ImageOps.exif_transpose(picture)
    return np.asarray(upright if upright.mode == "L" else upright.convert("RGB"))


def create(path: Path, wanted: Wanted) -> RawTarget:
    """Rounded to the input's type, since PNG holds no other."""
    source, dtype = wanted.like, wanted.like.dtype.newbyteorder("=")
    extra = [a for a, n in zip(source.axes, source.shape, strict=True) if n > 1 and a not in "YXS"]
    if extra or dtype.name not in ("uint8", "uint16"):
        raise ValueError(
            f"PNG holds one picture of 8 or 16 bits, and this is {source.axes} {source.shape} "
            f"{dtype}. Save as .tif instead."
        )
    check_fits_memory(source.shape, dtype, _ADVICE)
    dims = sorted(range(len(source.axes)), key=lambda dim: "YXS".find(source.axes[dim]))
    arrangement = Arrangement("".join(source.axes[dim] for dim in dims), tuple(dims))
    path.touch()
    shape = arrangement.pick(source.shape, 1)
    return RawTarget(path, 0, shape, dtype, arrangement, Packing(dtype, 1, 0), _encode)


def _encode(raw: RawTarget) -> None:
    shape = raw.shape[raw.arrangement.axes.index("Y") :]
    raw.path.write_bytes(imagecodecs.png_encode(np.fromfile(raw.path, raw.dtype).reshape(shape)))
