"""A pydicom plugin for the compressions whose usual decoders are under the GPL."""

import imagecodecs
from pydicom import uid
from pydicom.pixels import get_decoder
from pydicom.pixels.decoders.base import DecodeRunner

_NAME = "napari-sure"
_DECODERS = {
    **dict.fromkeys((uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1), "jpeg"),
    **dict.fromkeys((uid.JPEGLSLossless, uid.JPEGLSNearLossless), "jpegls"),
    **dict.fromkeys((uid.HTJ2K, uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL), "jpeg2k"),
}


def is_available(syntax: str) -> bool:
    return syntax in _DECODERS


def decode(data: bytes, runner: DecodeRunner) -> bytes:
    pixels = getattr(imagecodecs, f"{_DECODERS[runner.transfer_syntax]}_decode")(data)
    runner.set_option("bits_allocated", 8 * pixels.itemsize)
    if pixels.ndim == 3:
        runner.set_option("planar_configuration", 0)
        if _DECODERS[runner.transfer_syntax] != "jpegls":  # these have turned YCbCr into RGB
            runner.set_option("photometric_interpretation", "RGB")
    return pixels.tobytes()


for _syntax in _DECODERS:
    get_decoder(_syntax).add_plugin(_NAME, (__name__, "decode"))
