"""Small files of many kinds, written by the formats' own libraries or from their specifications."""

import json
import struct
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import tifffile
import zarr
from pydicom.uid import ExplicitVRLittleEndian, MRImageStorage

import napari_sure as sure
from napari_sure.cli import main

QUICK = {"method": "gaussian", "sigma_spatial": 1, "noise": 1}
FLAGS = "-m gaussian --sigma-spatial 1 --noise 1"
AXIAL = [1, 0, 0, 0, 1, 0]


def pixels(*shape, dtype="uint16", seed=0):
    return np.random.default_rng(seed).integers(50, 200, shape).astype(dtype)


def command(line):
    try:
        return main(f"denoise {line} {FLAGS}".split())
    except SystemExit as stop:
        return stop.code


def converted(path, output, **options):
    sure.denoise(sure.read(path), **QUICK | options).save(output)
    return sure.read(output)


def nifti(path, data, **notes):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    nibabel.save(nibabel.Nifti1Image(data, np.eye(4)), path)
    if notes:
        Path(path.partition(".nii")[0] + ".json").write_text(json.dumps(notes))


def contents(folder="."):
    return {each: each.read_bytes() for each in Path(folder).rglob("*") if each.is_file()}


def item(**tags):
    dataset = pydicom.Dataset()
    dataset.update(tags)
    return dataset


def dicom(path, data, photometric="MONOCHROME2", syntax=ExplicitVRLittleEndian, **tags):
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.SOPClassUID, dataset.SeriesInstanceUID = MRImageStorage, "1.2.3"
    dataset.set_pixel_data(data, photometric, 8 * data.itemsize)
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.update(tags)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)
    return dataset


def dicom_series(folder, planes, places, each=lambda n: {}, **tags):
    for n, (plane, place) in enumerate(zip(planes, places, strict=True)):
        where = {"ImagePositionPatient": list(place), "ImageOrientationPatient": AXIAL}
        own = {"InstanceNumber": n + 1, "PixelSpacing": [0.5, 0.7], **where, **tags, **each(n)}
        dicom(f"{folder}/{n}.dcm", plane, **own)


def ngff(group, data, names, **more):
    group.create_array("0", data=data)
    kinds = {"t": "time", "c": "channel"}
    axes = [{"name": name, "type": kinds.get(name, "space")} for name in names]
    level = {
        "path": "0",
        "coordinateTransformations": [{"type": "scale", "scale": [1] * data.ndim}],
    }
    group.attrs["ome"] = {
        "version": "0.5",
        "multiscales": [{"axes": axes, "datasets": [level]}],
        **more,
    }


def plate(path, wells):
    root = zarr.open_group(path, mode="w")
    root.attrs["ome"] = {"version": "0.5", "plate": {"wells": [{"path": name} for name in wells]}}
    for name, data in wells.items():
        well = root.require_group(name)
        well.attrs["ome"] = {"version": "0.5", "well": {"images": [{"path": "0"}]}}
        ngff(well.create_group("0"), data, "yx")


def ome_set(folder, planes):
    """One image with a file for each slice."""
    Path(folder).mkdir()
    ids = [f"urn:uuid:00000000-0000-0000-0000-00000000000{z}" for z in range(len(planes))]
    parts = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="z{z}.ome.tif">{each}</UUID></TiffData>'
        for z, each in enumerate(ids)
    )
    sizes = 'SizeZ="{}" SizeY="{}" SizeX="{}" SizeC="1" SizeT="1"'.format(*planes.shape)
    for z, own in enumerate(ids):
        xml = (
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{own}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
            f'{sizes}><Channel ID="Channel:0:0"/>{parts}</Pixels></Image></OME>'
        )
        tifffile.imwrite(
            f"{folder}/z{z}.ome.tif", planes[z], description=xml, metadata=None, ome=False
        )


def scanimage(path, pages, **settings):
    """A BigTIFF whose header is followed by ScanImage's settings."""
    text = "".join(f"SI.{key.replace('_', '.')} = {value}\n" for key, value in settings.items())
    notes = text.encode() + bytes(2 + len(text) % 2)
    data = bytearray(struct.pack("<2sHHHQ4I", b"II", 43, 8, 0, 0, 0x07030301, 3, len(notes), 0))
    data, link = data + notes, 8
    for page in pages.astype("<u2"):
        height, width = page.shape
        tags = {
            256: width,
            257: height,
            258: 16,
            262: 1,
            273: len(data),
            278: height,
            279: page.nbytes,
        }
        entries = [(code, 4, 1, value) for code, value in tags.items()] + [(305, 2, len(notes), 32)]
        data += page.tobytes()
        struct.pack_into("<Q", data, link, len(data))
        data += struct.pack("<Q", len(entries)) + b"".join(
            struct.pack("<HHQQ", *e) for e in entries
        )
        link, data = len(data), data + bytes(8)
    Path(path).write_bytes(data)
