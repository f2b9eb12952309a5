import gzip
import struct
from pathlib import Path

import mrcfile
import numpy as np
import pytest
from files import converted, pixels
from numpy.testing import assert_allclose, assert_array_equal

import napari_sure as sure

pytestmark = pytest.mark.usefixtures("here")
IMOD = 1146047817


def patch(path, place, form, *values):
    data = bytearray(Path(path).read_bytes())
    struct.pack_into(form, data, place, *values)
    Path(path).write_bytes(data)


@pytest.mark.parametrize(("flags", "dtype"), [(0, "uint8"), (1, "int8")])
def test_imod_says_whether_its_bytes_are_signed(flags, dtype):
    data = pixels(4, 20, 24, dtype="uint8")
    mrcfile.write("a.rec", data.view("int8"))
    patch("a.rec", 152, "<2i", IMOD, flags)
    assert_array_equal(sure.read("a.rec"), data.view(dtype))


def test_four_bits_to_a_pixel():
    data = pixels(2, 20, 24, dtype="uint8") % 16
    mrcfile.write("a.mrc", (data[..., ::2] | data[..., 1::2] << 4).view("int8"))
    patch("a.mrc", 0, "<4i", 24, 20, 2, 101)
    assert_array_equal(sure.read("a.mrc").store[:, :, 3:], data[..., 3:])


def test_particles_without_a_signature_and_a_packed_map():
    mrcfile.write("a.mrcs", data := pixels(4, 20, 24, dtype="float16"))
    Path("a.map.gz").write_bytes(gzip.compress(Path("a.mrcs").read_bytes()))
    patch("a.mrcs", 208, "<q", 0)
    for name, axes in (("a.mrcs", "QYX"), ("a.map.gz", "ZYX")):
        assert sure.read(name).axes == axes
        assert_array_equal(sure.read(name), data)


def test_the_header_survives_with_true_statistics():
    with mrcfile.new("a.st", pixels(4, 20, 24, dtype=">f4")) as file:
        file.set_image_stack()
        file.set_extended_header(angles := np.array([-600, -200, 200, 600], ">i2"))
        file.header.exttyp, file.voxel_size, file.header.origin = b"SERI", 13.5, (1, 2, 3)
        file.add_label("tilt axis angle = 85")
    converted("a.st", "o.mrc")
    assert mrcfile.validate("o.mrc")
    with mrcfile.open("o.mrc") as file:
        assert file.extended_header.tobytes() == angles.tobytes()
        assert (file.get_labels()[-1], file.header.origin.item()) == (
            "tilt axis angle = 85",
            (1, 2, 3),
        )
        found = [file.header[name] for name in ("dmin", "dmax", "dmean", "rms")]
        assert_allclose(found, [f(file.data) for f in (np.min, np.max, np.mean, np.std)], rtol=1e-5)
    assert converted("a.st", "o.tif", axes="ZYX").spacing == pytest.approx((13.5,) * 3)
