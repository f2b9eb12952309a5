"""DICOM out, and sidecars, as dcm2niix reads them."""

import shutil
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from files import QUICK, command, dicom, dicom_series, pixels
from scipy.spatial.transform import Rotation

import napari_sure as sure

PATIENT = {"PatientName": "Secret^Name", "PatientID": "S-1", "StudyInstanceUID": "1.2.9"}
DIRECTIONS = np.array([[0, 0, 0], [1, 0, 0], [0, 0.6, 0.8], [0.48, -0.6, 0.64], [-0.8, 0, 0.6]])
STRENGTHS = [0, 1000, 1000, 2000, 700]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dcm2niix(series, name):
    if not shutil.which("dcm2niix"):
        pytest.skip("dcm2niix is not installed")
    line = ["dcm2niix", "-z", "n", "-f", name, "-o", ".", str(series)]
    subprocess.run(line, check=True, capture_output=True)
    return nibabel.load(f"{name}.nii")


def assert_same_scan(one, other, tolerance):
    one, other = map(nibabel.as_closest_canonical, (one, other))
    np.testing.assert_allclose(one.affine, other.affine, atol=2e-3)
    np.testing.assert_allclose(one.get_fdata(), other.get_fdata(), atol=tolerance)


def in_the_scanner(name):
    """The directions in a .bvec file, by FSL's definition."""
    affine, vectors = nibabel.load(f"{name}.nii").affine[:3, :3], np.loadtxt(f"{name}.bvec")
    vectors[0] *= -1 if np.linalg.det(affine) > 0 else 1
    return (affine / np.linalg.norm(affine, axis=0) @ vectors).T


def diffusion_series(turn, maker="SIEMENS"):
    axes = Rotation.from_euler("xyz", turn, degrees=True).as_matrix().T
    for n, (volume, depth) in enumerate(np.ndindex(5, 4)):
        dataset = dicom(
            f"in/{n}.dcm", pixels(20, 24, seed=n), **PATIENT, Modality="MR", Manufacturer=maker,
            ImageType=["ORIGINAL", "PRIMARY", "DIFFUSION", "NONE"], InstanceNumber=n + 1,
            AcquisitionNumber=volume + 1, AcquisitionTime=f"1200{volume:02d}", SeriesNumber=7,
            PixelSpacing=[2, 2], SliceThickness=3, RepetitionTime=1000, PatientPosition="HFS",
            ImageOrientationPatient=axes[:2].round(8).ravel().tolist(),
            ImagePositionPatient=(3 * depth * axes[2] + 5).round(6).tolist(),
        )  # fmt: skip
        if maker == "SIEMENS":
            block = dataset.private_block(0x0019, "SIEMENS MR HEADER", create=True)
            block.add_new(0x0C, "IS", STRENGTHS[volume])
            block.add_new(0x0E, "FD", DIRECTIONS[volume].tolist())
        dataset.save_as(f"in/{n}.dcm", enforce_file_format=True)


def test_a_series_is_derived_with_the_geometry_and_scaling_of_the_original():
    tags = {"RescaleSlope": 0.5, "RescaleIntercept": -1024, "Modality": "CT", "SliceThickness": 2}
    places = [(1, 2, 2 * z) for z in (3, 0, 2, 1)]
    dicom_series("in", pixels(4, 20, 24), places, **PATIENT, **tags, SeriesNumber=3)
    assert command("in -o o.dcm") == command("in -o o.nii") == 0
    old, new = ([pydicom.dcmread(f) for f in Path(n).iterdir()] for n in ("in", "o.dcm"))
    assert len({each.SOPInstanceUID for each in old + new}) == 8
    assert len({each.SeriesInstanceUID for each in old + new}) == 2
    for each in new:
        assert (each.StudyInstanceUID, each.PatientName) == ("1.2.9", "Secret^Name")
        assert (each.RescaleSlope, each.RescaleIntercept) == (0.5, -1024)
        assert each.ImageType[0] == "DERIVED"
        assert "method gaussian" in each.DerivationDescription
        assert each.file_meta.MediaStorageSOPInstanceUID == each.SOPInstanceUID
    for other in set(Path().glob("o.*")) - {Path("o.dcm")}:
        assert b"Secret" not in other.read_bytes()
    assert_same_scan(dcm2niix("o.dcm", "theirs"), nibabel.load("o.nii"), 0.251)


def test_only_a_series_of_ours_is_replaced():
    dicom_series("in", pixels(3, 20, 24), [(0, 0, z) for z in range(3)])
    assert command("in -o out/ --format dcm") == 0
    assert command("in -o out/ --format dcm") == 1
    assert command("in -o out/ --format dcm --overwrite") == 0
    shutil.copy("in/0.dcm", "out/in_denoised.dcm")
    assert command("in -o out/ --format dcm --overwrite") == 1
    assert Path("out/in_denoised.dcm/0.dcm").exists()


def test_dicom_needs_dicom():
    with pytest.raises(ValueError, match="only be written from a whole DICOM"):
        sure.denoise(pixels(20, 24), **QUICK).save("o.dcm")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "name",
    [
        "medical/dicom_ct_series", "awkward/mr_0003", "awkward/25_asl_2d_tra", "awkward/5.dcm",
        "awkward/rtdose.dcm", "awkward/MR_small_jpeg_ls_lossless.dcm", "formats/dicom_jpeg2000.dcm",
        "formats/dicom_multiframe.dcm", "formats/dicom_rescale_slope.dcm",
    ],
)  # fmt: skip
def test_real_series_come_back_as_they_were_written(data, name):
    source = sure.read(data / name)
    result = sure.denoise(source, **QUICK).compute()
    result.save("o.dcm")
    again, packing = sure.read("o.dcm"), source.about.values.packing
    assert again.about == source.about
    step = abs(packing.slope) if packing else 1
    np.testing.assert_allclose(again, result.image, atol=0.501 * step, rtol=1e-6)


def test_the_real_ct_is_the_same_volume_to_dcm2niix(data):
    line = f"{data / 'medical/dicom_ct_series'} -o"
    assert command(f"{line} o.dcm") == command(f"{line} o.nii") == 0
    derived, original = dcm2niix("o.dcm", "new"), dcm2niix(data / "medical/dicom_ct_series", "old")
    np.testing.assert_allclose(derived.affine, original.affine, atol=1e-4)
    ours = nibabel.as_closest_canonical(nibabel.load("o.nii"))  # which has the tilt as a shear
    theirs = nibabel.as_closest_canonical(derived)
    np.testing.assert_allclose(theirs.get_fdata(), ours.get_fdata(), atol=0.501)


@pytest.mark.parametrize("turn", [(0, 0, 0), (12, -8, 20), (80, 5, 0), (90, 0, 85), (170, 0, 0)])
def test_directions_are_written_in_the_convention_of_fsl(turn):
    diffusion_series(turn)
    assert command("in -o ours.nii") == command("in -o o.dcm") == 0
    np.testing.assert_array_equal(np.loadtxt("ours.bval"), STRENGTHS)
    np.testing.assert_allclose(in_the_scanner("ours"), DIRECTIONS * [-1, -1, 1], atol=1e-5)
    assert_same_scan(dcm2niix("o.dcm", "theirs"), nibabel.load("ours.nii"), 0.501)
    np.testing.assert_array_equal(np.loadtxt("theirs.bval"), STRENGTHS)
    np.testing.assert_allclose(in_the_scanner("theirs"), in_the_scanner("ours"), atol=1e-4)


def test_gradients_that_cannot_be_written_are_warned_of(capsys):
    diffusion_series((0, 0, 0), maker="Unknown")
    assert command("in -o o.nii") == 0
    assert "b-values and directions could not be read" in capsys.readouterr().err
    assert not list(Path().glob("*.bv*"))
    assert command("in -o o.tif") == 0
    assert "Not carried over to o.tif: its b-values" in capsys.readouterr().err


def test_sidecars_go_with_the_image_and_the_rest_is_named(capsys):
    nibabel.save(nibabel.Nifti1Image(pixels(20, 20, 3, 2), np.eye(4)), "sub-1_dwi.nii.gz")
    texts = {".bval": "0 1000", ".bvec": "0 1\n0 0\n0 0", ".json": "{}"}
    for suffix, text in (texts | {".txt": "notes"}).items():
        Path(f"sub-1_dwi{suffix}").write_text(text)
    Path("sub-1_physio.tsv").touch()
    assert command("sub-1_dwi.nii.gz -o out/") == 0
    assert {s: Path(f"out/sub-1_dwi_denoised{s}").read_text() for s in texts} == texts
    assert "sub-1_dwi.txt, sub-1_physio.tsv.\n" in capsys.readouterr().err

    Path("o.json").write_text("somebody's")
    assert command("sub-1_dwi.nii.gz -o o.nii") == 1
    assert Path("o.json").read_text() == "somebody's"
    assert command("sub-1_dwi.nii.gz -o sub-1_dwi.nii") == 0  # which shares the input's
