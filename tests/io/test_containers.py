"""Files that hold several images, or that are no plain files."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import yaozarrs
import zarr
from files import QUICK, command, converted, ngff, pixels, plate
from numpy.testing import assert_allclose, assert_array_equal

import napari_sure as sure

pytestmark = pytest.mark.usefixtures("here")


def test_a_scene_is_picked_by_number_or_name_and_none_is_skipped_silently():
    plate("p.zarr", {"A/1": pixels(20, 24), "B/2": pixels(30, 24)})
    assert sure.read("p.zarr", 1).shape == sure.read("p.zarr", scene="B/2/0").shape == (30, 24)
    with pytest.warns(UserWarning, match="holds 2 images"):
        assert sure.read("p.zarr").shape == (20, 24)
    for wrong in (2, -1, "C/3", True):
        with pytest.raises(ValueError, match=r"no scene .*0 \(A/1/0\)"):
            sure.read("p.zarr", wrong)


def test_into_a_folder_the_command_does_every_scene():
    with tifffile.TiffWriter("a.tif") as file:
        for n in range(2):
            file.write(pixels(5, 2, 20, 24) + 1000 * n, metadata={"axes": "ZCYX"})
    tifffile.imwrite("a_scene1.tif", pixels(20, 24))
    assert command("a*.tif -o out") == 0
    means = {each.name: tifffile.imread(each).mean() // 1000 for each in Path("out").glob("*.tif")}
    assert means == {"a_denoised.tif": 0, "a_denoised_scene1.tif": 1, "a_scene1_denoised.tif": 0}


def test_hdf5_as_a_path_and_as_an_array():
    data = pixels(5, 20, 24)
    with h5py.File("a.h5", "w") as file:
        raw = file.create_dataset("cells/raw", data=data, compression="gzip")
        raw.attrs["element_size_um"], file["other"] = (2, 0.5, 0.5), data[0]
        assert_array_equal(sure.denoise(raw, **QUICK).image, sure.denoise(data, **QUICK).image)
    source = sure.read("a.h5/cells/raw")
    assert (source.axes, source.spacing) == ("ZYX", (2, 0.5, 0.5))
    assert_array_equal(source, data)
    assert command("a.h5/cells/raw a.h5/other -o out") == 0
    assert len(list(Path("out").glob("a_*_denoised.tif"))) == 2
    for place, message in (("a.h5", "holds 2 images"), ("a.h5/gone", "nothing called gone")):
        with pytest.raises(ValueError, match=message):
            sure.read(place)
    h5py.File("a.h5", "w").close()  # which fails while it is open


def test_imaris_without_its_padding():
    data = pixels(2, 2, 3, 20, 24)
    notes = {
        "Image": {
            "X": 24,
            "Y": 20,
            "Z": 3,
            "Unit": "um",
            "ExtMax0": 12,
            "ExtMax1": 10,
            "ExtMax2": 6,
        },
        "Channel 1": {"Name": "GFP", "Color": "0.000 1.000 0.000"},
        "TimeInfo": {
            "TimePoint1": "2024-01-01 10:00:00.000",
            "TimePoint2": "2024-01-01 10:01:30.000",
        },
    }
    with h5py.File("a.ims", "w") as file:
        for t, c in np.ndindex(2, 2):
            file[f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}/Data"] = np.pad(
                data[t, c], (0, 5)
            )
        for name, values in notes.items():
            letters = {key: np.frombuffer(str(each).encode(), "S1") for key, each in values.items()}
            file.create_group(f"DataSetInfo/{name}").attrs.update(letters)
    source = sure.read("a.ims")
    assert_array_equal(source, data)
    assert (source.axes, source.spacing) == ("TCZYX", (90, 1, 2, 0.5, 0.5))
    assert (source.about.stains[1].name, source.about.stains[1].colour) == ("GFP", (0, 255, 0))


def test_ome_zarr_by_url_with_its_omero(here):
    window = {"min": 0, "max": 255, "start": 5, "end": 200}
    channels = [
        {"label": name, "color": "00FF7F", "window": window, "active": True} for name in "ab"
    ]
    ngff(
        zarr.open_group("a.ome.zarr"),
        data := pixels(2, 20, 24),
        "cyx",
        omero={"channels": channels},
    )
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=here)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        try:
            assert_array_equal(sure.read(f"{url}/a.ome.zarr"), data)
            assert command(f"{url}/a.ome.zarr -o out") == 0
            with pytest.raises(ValueError, match=r"Cannot read http.*gone"):
                sure.read(f"{url}/gone.zarr")
        finally:
            server.shutdown()
    yaozarrs.validate_zarr_store("out/a_denoised.ome.zarr")
    assert zarr.open_group("out/a_denoised.ome.zarr").attrs["ome"]["omero"] == {
        "channels": channels
    }


def test_the_scenes_and_colours_of_a_czi():
    from pylibCZIrw import czi

    pictures = pixels(2, 20, 24, 3, dtype="uint8")
    with czi.create_czi("a.czi") as file:
        for n, each in enumerate(pictures):
            file.write(np.ascontiguousarray(each[..., ::-1]), location=(100 * n - 7, 5), scene=n)
    for n, each in enumerate(pictures):
        assert_array_equal(sure.read("a.czi", n).store[3:, 2:9], each[3:, 2:9])


def test_a_real_czi(data):
    from bioio import BioImage

    source = sure.read(data / "awkward" / "CD_s_1_t_3_c_2_z_5.czi")
    assert_array_equal(source, BioImage(source.path).data)
    assert_allclose(source.spacing, (60.045, 1, 0.32, 0.09058, 0.09058), rtol=1e-4)
    assert [each.name for each in converted(source.path, "o.ome.tif").about.stains] == [
        "LED555",
        "LED470",
    ]


def test_a_real_lif_that_was_scanned_across(data):
    import liffile

    path = data / "awkward" / "xz-example.lif"
    movie, volume = sure.read(path, "xzt"), sure.read(path, "xzy")
    assert (movie.axes, volume.axes) == ("TCYX", "CZYX")
    assert_allclose(movie.spacing, (0.53, 1, 0.14028, 0.14028), rtol=1e-3)
    assert_array_equal(movie, liffile.imread(path, 0))
    assert_array_equal(volume, liffile.imread(path, 1).transpose(1, 2, 0, 3))


def test_a_folder_of_slices_is_one_image_by_any_path():
    Path("slices").mkdir()
    for n in range(3):
        tifffile.imwrite(f"slices/{n}.tif", pixels(20, 24))
    assert sure.read("slices/../slices").shape == (3, 20, 24)
