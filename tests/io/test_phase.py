"""A phase's unit and its scene are read, proved or asked for, and never guessed."""

import numpy as np
import pytest
import tifffile
from files import QUICK, command, dicom, nifti

import napari_sure as sure

pytestmark = pytest.mark.usefixtures("here")
Y, X = np.mgrid[-1:1:48j, -1:1:48j]
HEAD, SIZE = np.hypot(Y, X) < 0.8, np.full(X.shape, 100.0)
STORED = {
    "rad": (lambda r: r, "rad"),
    "mrad": (lambda r: np.rint(1000 * r), "mrad"),
    "deg": (np.degrees, "deg"),
    "signed": (lambda r: np.rint(r / np.pi * 4096), (-4096, 4096)),
    "12 bits": (lambda r: np.rint((r / np.pi + 1) * 2048), (0, 4096)),
}


def error(radians, magnitude=SIZE, **options):
    image = np.asarray(sure.denoise(magnitude, mask=HEAD, **QUICK | options).image)
    return np.abs(np.angle(image * np.exp(-1j * radians)))[HEAD].mean()


@pytest.mark.parametrize("kind", STORED)
def test_a_phase_that_wraps_proves_its_unit_within_a_mask(kind):
    radians = np.angle(np.exp(1j * (6 * X + Y)))
    assert error(radians, phase=HEAD * STORED[kind][0](radians)) < 0.03


@pytest.mark.parametrize("kind", list(STORED)[1:])
def test_one_that_does_not_is_refused_until_its_unit_is_given(kind):
    stored, unit = STORED[kind]
    with pytest.raises(ValueError, match="phase_unit="):
        error(X, phase=HEAD * stored(X))
    assert error(X, phase=HEAD * stored(X), phase_unit=unit) < 0.03


def test_other_values_that_wrap_are_no_radians():
    with pytest.raises(ValueError, match="phase_unit="):
        error(X, phase=np.angle(np.exp(1j * (6 * X + Y))) / np.pi)


def test_unwrapped_radians_are_kept_and_a_sidecar_settles_them(recwarn):
    radians = 5 + 5 * X
    with pytest.warns(UserWarning, match="unwrapped radians"):
        assert error(radians, phase=HEAD * radians) < 0.03
    nifti("m.nii", SIZE), nifti("p.nii", HEAD * radians, Units="rad")
    assert error(radians, sure.read("m.nii"), phase=sure.read("p.nii")) < 0.03
    assert not recwarn


@pytest.mark.parametrize(
    ("half", "tags"),
    [(3142, {"RescaleType": "mrad"}), (4096, {"BitsStored": 12, "HighBit": 11})],
    ids=["Philips", "Siemens"],
)
def test_dicom_states_the_unit_and_keeps_the_phase_as_a_scene(half, tags, capsys):
    scale = {"RescaleSlope": round(half / 2048, 5), "RescaleIntercept": -half}
    dicom("s/m.dcm", SIZE.astype("u2"), ImageType=["ORIGINAL", "PRIMARY", "M"])
    stored = STORED["12 bits"][0](X).astype("u2")
    dicom("s/p.dcm", stored, ImageType=["ORIGINAL", "PRIMARY", "P"], **scale, **tags)
    assert command("s --scene 0 --phase s -o o.tif") == 1
    assert "--phase-scene" in capsys.readouterr().err
    assert command("s --scene 0 --phase s --phase-scene phase -o o.tif") == 0
    assert np.abs(tifffile.imread("o_phase.tif") - X)[HEAD].max() < 0.01


def test_each_scene_gets_its_own_phase_and_mask(capsys):
    def scenes(path, **images):
        with tifffile.TiffWriter(path) as file:
            for name, data in images.items():
                file.write(data.astype("f4"), metadata={"Name": name})

    rough = SIZE + np.indices(X.shape).sum(0) % 2
    scenes("a.ome.tif", one=rough, two=rough)
    scenes("p.ome.tif", two=SIZE * 0 + 200, one=SIZE * 0 + 50)
    scenes("m.ome.tif", left=X < 0, right=X > 0)
    assert (
        command("a.ome.tif --phase p.ome.tif --phase-unit=-314.16,314.16 --mask m.ome.tif -o out/")
        == 0
    )
    for name, phase, untouched in (("", 0.5, X > 0), ("_scene1", 2, X < 0)):
        np.testing.assert_allclose(
            sure.read(f"out/a_denoised{name}_phase.ome.tif"), phase, atol=1e-3
        )
        is_same = np.isclose(sure.read(f"out/a_denoised{name}.ome.tif"), rough)
        np.testing.assert_array_equal(is_same, untouched)
    tifffile.imwrite("one.tif", X)
    assert command("a.ome.tif --phase one.tif -o other/") == 1
    assert "--scene" in capsys.readouterr().err
