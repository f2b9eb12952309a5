"""Electron microscopy, in files that are written here from the formats' descriptions."""

import json
import struct
import sys

import h5py
import numpy as np
import pytest
from files import converted, pixels

import napari_sure as sure

CODES = {"uint16": 4, "uint32": 5, "float32": 6, "int32": 3}


def gatan(path, data, calibrations, **more):
    """A tree of tags, whose counts are big-endian and twice as wide in version 4."""
    version = int(path.suffix[-1])
    wide = "Q" if version == 4 else "I"

    def group(tags):
        pairs = tags.items() if isinstance(tags, dict) else [("", each) for each in tags]
        return struct.pack(f">BB{wide}", 0, 1, len(tags)) + b"".join(entry(*p) for p in pairs)

    def entry(name, value):
        if is_group := isinstance(value, dict | list):
            body = group(value)
        else:
            value = (
                np.frombuffer(value.encode("utf-16-le"), "u2") if isinstance(value, str) else value
            )
            code = CODES[value.dtype.name]
            kind = [20, code, value.size] if value.ndim else [code]
            body = (
                b"%%%%" + struct.pack(f">{len(kind) + 1}{wide}", len(kind), *kind) + value.tobytes()
            )
        size = struct.pack(">Q", len(body)) * (version == 4)
        return struct.pack(">BH", 21 - is_group, len(name)) + name.encode() + size + body

    def image(array, kind, steps):
        dimensions = [
            {"Origin": np.float32(-2), "Scale": np.float32(step), "Units": unit}
            for step, unit in steps[::-1]
        ]
        return {
            "ImageData": {
                "Calibrations": {"Dimension": dimensions},
                "Data": array,
                "DataType": np.uint32(kind),
                "Dimensions": list(map(np.uint32, array.shape[::-1])),
            }
        }

    thumbnail = image(np.zeros((4, 4), "i4"), 23, [(1, "")] * 2)
    body = group({"ImageList": [thumbnail, image(data, 10, calibrations) | more]})
    path.write_bytes(struct.pack(f">I{wide}I", version, len(body), 1) + body + bytes(8))


@pytest.mark.parametrize("suffix", [".dm3", ".dm4"])
def test_gatan_images_keep_their_calibration(tmp_path, suffix):
    gatan(path := tmp_path / f"a{suffix}", data := pixels(20, 30), [(0.25, "µm"), (0.5, "µm")])
    source = sure.read(path)
    np.testing.assert_array_equal(source, data)
    assert (source.axes, source.spacing, source.units[0]) == ("YX", (0.25, 0.5), "micrometer")
    assert source.about["X"].origin == 1
    assert converted(path, tmp_path / "o.ome.tif").spacing == (0.25, 0.5)


def test_a_wavelength_is_no_depth(tmp_path):
    steps, notes = [(0.5, "nm"), (2, "µm"), (2, "µm")], {"Meta Data": {"Format": "Spectrum image"}}
    gatan(tmp_path / "a.dm3", pixels(5, 20, 30), steps, ImageTags=notes)
    gatan(tmp_path / "b.dm3", pixels(5, 20, 30), steps)
    assert [sure.read(tmp_path / name).axes for name in ("a.dm3", "b.dm3")] == ["QYX", "ZYX"]


def test_a_scan_of_diffraction_patterns(tmp_path):
    steps = [(2, "nm"), (2, "nm"), (0.125, "1/nm"), (0.125, "1/nm")]
    gatan(path := tmp_path / "a.dm4", data := pixels(3, 4, 20, 30), steps)
    source = sure.read(path)
    np.testing.assert_array_equal(source, data)
    assert (source.axes, source.spacing) == ("QQYX", (2, 2, 0.125, 0.125))
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ValueError, match=r"Cannot read .*a\.dm4"):
        sure.read(path)


def test_berkeley_emd(tmp_path):
    with h5py.File(tmp_path / "a.emd", "w") as file:
        group = file.create_group("data/movie")
        group.attrs["emd_group_type"], group["data"] = 1, (data := pixels(3, 20, 30))
        for n, (step, unit) in enumerate([(0.5, "[s]"), (0.25, "[n_m]"), (0.25, "[n_m]")]):
            group[f"dim{n + 1}"] = step * np.arange(data.shape[n])
            group[f"dim{n + 1}"].attrs["units"] = unit
    source = sure.read(tmp_path / "a.emd")
    np.testing.assert_array_equal(source, data)
    assert (source.axes, source.spacing) == ("TYX", (0.5, 0.25, 0.25))
    assert source.units == ("second", "nanometer", "nanometer")


def test_velox_emd(tmp_path):
    with h5py.File(tmp_path / "a.emd", "w") as file:
        for detector, frames in (("HAADF", 1), ("BF", 3)):
            size = {"width": "2e-10", "height": "2e-10"}
            own = {"Detector": detector, "PixelSize": size, "PixelUnitX": "m", "PixelUnitY": "m"}
            text = json.dumps({"BinaryResult": own, "Scan": {"FrameTime": "1.5"}}).encode()
            group = file.create_group(f"Data/Image/{frames}")
            group["Data"] = pixels(20, 30, frames)
            group["Metadata"] = np.frombuffer(text.ljust(999, b"\0"), "u1")[:, None]
        file["Data/Image/0/Data"] = np.zeros((20, 16, 1), "f4,f4")  # a Fourier transform
    still, movie = (sure.read(tmp_path / "a.emd", name) for name in ("HAADF", "BF"))
    np.testing.assert_array_equal(still, pixels(20, 30, 1)[..., 0])
    np.testing.assert_array_equal(movie, pixels(20, 30, 3))
    assert (still.axes, movie.axes, movie.units[0]) == ("YX", "YXT", "nanometer")
    assert movie.spacing == pytest.approx((0.2, 0.2, 1.5))


def test_without_its_library_the_error_names_the_extra(tmp_path, monkeypatch):
    gatan(tmp_path / "a.dm3", pixels(20, 30), [(1, "nm")] * 2)
    monkeypatch.setitem(sys.modules, "ncempy.io.dm", None)
    with pytest.raises(ValueError, match=r"napari-sure\[em\]"):
        sure.read(tmp_path / "a.dm3")
