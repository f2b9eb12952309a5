"""Only a DICOM output holds a patient's details, and what is left out is named."""

import json
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from files import command, contents, ngff, nifti, pixels, plate
from hypothesis import given
from hypothesis import strategies as st

from napari_sure.io.privacy import safe_text

pytestmark = pytest.mark.usefixtures("here")
NAME = "Doe^Test"
IMAGE = pixels(24, 24, 3)


def sidecar():
    nifti("a.nii", IMAGE, EchoTime=0.03, PatientName=NAME, ImageComments=NAME, Mine={"id": NAME})
    return "a.nii", "PatientName, ImageComments, Mine"


def sidecar_of_the_phase():
    nifti("a.nii", IMAGE), nifti("p.nii", np.zeros(IMAGE.shape, "f4"), SeriesDescription=NAME)
    return "a.nii --phase p.nii", "p.json (SeriesDescription)"


def nifti_header():
    image = nibabel.Nifti1Image(IMAGE, np.eye(4))
    image.header["descrip"], image.header["aux_file"] = f"TE=30;{NAME}", NAME
    notes = json.dumps({"SpectrometerFrequency": [123.2], "PatientName": NAME})
    for code, text in ((4, NAME), (6, NAME), (44, notes)):
        image.header.extensions.append(nibabel.nifti1.Nifti1Extension(code, text.encode()))
    nibabel.save(image, "a.nii")
    return "a.nii", "(descrip, aux_file), its header's extension 4"


def imagej():
    header = f"{NAME}.dcm\n0010,0010  Patient's Name: {NAME}\n0018,1030  Protocol Name: {NAME}"
    text = b"Iout".ljust(49, b"\0") + b"\1" + NAME.encode("utf-16-be")
    notes = {"Info": f"Patient's Name = {NAME}\n{NAME}", "Labels": [header] * 3, "subject": NAME}
    notes |= {"Properties": {"who": NAME}, "Overlays": [text], "axes": "ZYX"}
    tifffile.imwrite("a.tif", IMAGE.T, imagej=True, metadata=notes)
    return "a.tif", "ImageJ's notes"


def ome():
    notes = {"Name": NAME, "Description": NAME, "MapAnnotation": {"PatientName": NAME}}
    tifffile.imwrite("a.ome.tif", IMAGE[..., 0], metadata=notes | {"CommentAnnotation": NAME})
    return "a.ome.tif", "Image Name, Description, StructuredAnnotations"


def ome_zarr():
    omero = {"name": NAME, "channels": [{"label": "DAPI", "note": NAME}]}
    ngff(image := zarr.open_group("a.ome.zarr"), IMAGE[..., 0], "yx", omero=omero)
    own = {"image-label": {"properties": [{"label-value": 1, "by": NAME}]}}
    ngff(cells := image.create_group("labels").create_group("cells"), IMAGE[..., 0], "yx", **own)
    image.attrs["patient"] = cells.attrs["patient"] = NAME
    return "a.ome.zarr", "its attributes (patient)"


def whole_plate():
    plate("a.ome.zarr", {"A/1": IMAGE[..., 0]})
    zarr.open_group("a.ome.zarr/A/1").attrs["donor"] = NAME
    return "a.ome.zarr --all-scenes", "its attributes (donor)"


def mrc():
    with mrcfile.new("a.mrc", IMAGE) as file:
        file.add_label(NAME)
    return "a.mrc", "free text"


@pytest.mark.parametrize(
    "case", [sidecar, sidecar_of_the_phase, nifti_header, imagej, ome, ome_zarr, whole_plate, mrc]
)
def test_no_name_leaves_with_the_image(case, capsys):
    words, named = case()
    assert command(f"{words} -o out/o{words.split()[0][1:]} --report") == 0
    assert named in capsys.readouterr().err
    spellings = [NAME.encode(each) for each in ("ascii", "utf-16-le", "utf-16-be")]
    assert not [path for path, data in contents("out").items() if any(s in data for s in spellings)]


def test_what_is_known_to_be_safe_stays():
    for case in (sidecar, nifti_header):
        assert command(f"{case()[0]} -o o.nii --overwrite") == 0
    assert json.loads(Path("o.json").read_text()) == {"EchoTime": 0.03}
    header = nibabel.load("o.nii").header
    assert header["descrip"] == b"TE=30"
    assert [json.loads(each.content) for each in header.extensions] == [
        {"SpectrometerFrequency": [123.2]}
    ]


def test_an_annotation_on_the_layout_does_not_outlive_it():
    data = np.ones((8, 4, 24, 24), "f4") * np.arange(32).reshape(8, 4, 1, 1)
    tifffile.imwrite("a.ome.tif", data, photometric="minisblack", metadata={"axes": "THYX"})
    assert command("a.ome.tif -o o.ome.tif") == 0
    np.testing.assert_allclose(tifffile.imread("o.ome.tif"), data, atol=1e-3)
    assert len(ome_types.from_tiff("o.ome.tif").images) == 1


@given(st.lists(st.text("abcdefgh =:;", max_size=12) | st.just("zoom = 2"), max_size=6))
def test_free_text_keeps_its_settings_alone(lines):
    assert safe_text("\n".join(lines)).splitlines() == [t for t in lines if t == "zoom = 2"]
