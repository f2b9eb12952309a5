"""Inherited sidecars, and the names of derivatives."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from files import command, nifti, pixels

import napari_sure as sure

pytestmark = pytest.mark.usefixtures("here")
SCAN = pixels(20, 20, 3, 2)


def dataset(files):
    for name, text in {"dataset_description.json": "{}", **files}.items():
        Path("set", name).parent.mkdir(parents=True, exist_ok=True)
        Path("set", name).write_text(text)


def test_the_nearest_file_wins_and_one_of_other_entities_does_not_apply(capsys):
    dataset(
        {
            "dwi.json": '{"Modality": "MR", "EchoTime": 1, "FlipAngle": 1}',
            "acq-b_dwi.json": '{"SliceThickness": 9}',
            "sub-1/sub-1_acq-a_dwi.json": '{"FlipAngle": 2, "EchoTime": 2}',
            "dwi.bval": "0 500", "sub-1/sub-1_dwi.bval": "0 1000", "physio.json": "{}",
        }
    )  # fmt: skip
    nifti(scan := "set/sub-1/dwi/sub-1_acq-a_dwi.nii.gz", SCAN, EchoTime=3)
    os.symlink("nowhere", scan.replace(".nii.gz", ".bvec"))
    assert sure.read(scan).about.values.modality == "MR"
    assert command(f"{scan} -o out/") == 0
    notes = json.loads(Path("out/sub-1_acq-a_desc-denoised_dwi.json").read_text())
    assert notes == {"Modality": "MR", "EchoTime": 3, "FlipAngle": 2}
    assert Path("out/sub-1_acq-a_desc-denoised_dwi.bval").read_text() == "0 1000"
    assert "bvec (a link to nothing), physio.json." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "magnitude", "phase"),
    [
        ("part-mag_T2w", "part-mag_desc-denoised_T2w", "part-phase_desc-denoised_T2w"),
        ("desc-pre_bold", "desc-preDenoised_bold", "part-phase_desc-preDenoised_bold"),
    ],
)
def test_outputs_are_named_as_derivatives(name, magnitude, phase):
    dataset({})
    nifti(f"set/sub-1/anat/sub-1_{name}.nii", SCAN), nifti("p.nii", np.zeros(SCAN.shape, "f4"))
    assert command(f"set/sub-1/anat/sub-1_{name}.nii --phase p.nii -o out/") == 0
    assert {f.name for f in Path("out").glob("*.nii")} == {
        f"sub-1_{n}.nii" for n in (magnitude, phase)
    }


@pytest.mark.parametrize("text", ['{"Modality": "MR",}', "[1]", ""])
def test_a_sidecar_that_is_no_json_object_is_named(text):
    nifti("a.nii", SCAN)
    Path("a.json").write_text(text)
    with pytest.raises(ValueError, match=r"a\.json is no valid JSON"):
        sure.read("a.nii")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_sidecar_as_windows_saves_it(encoding):
    nifti("a.nii", SCAN)
    Path("a.json").write_text('{\r\n"Modality": "MR"\r\n}', encoding)
    assert command("a.nii -o o.nii") == 0
    assert sure.read("o.nii").about.values.modality == "MR"
