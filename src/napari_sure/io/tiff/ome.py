"""OME-TIFF: its XML, read and written."""

import math
import re
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from ...frozen import Json
from ...image.description import Description, Dimension
from ...image.meaning import Stain
from ...image.native import Native
from ...image.units import symbol
from ..privacy import OME_ELEMENTS, left_out
from ..targets import Arrangement, RawTarget, Wanted, is_slide
from . import pyramid
from .header import TiffHeader
from .writing import empty, without_doubles

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_UNITLESS_TIME = "napari-sure/time-step"  # OME would take a bare number for seconds
_SINCE_EVER = {"Image", "AcquisitionDate", "Pixels", "Channel", "Plane"}  # in their present form
_OF_THE_FILE = {"BinaryOnly", "TiffData", "MetadataOnly", "AnnotationRef"}  # and no loss to anyone
_TYPES = {
    "float32": "float",
    **{f"{u}int{n}": f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32)},
}
_LARGEST_FLAT = 4096**2  # pixels in a plane that gets no pyramid
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def way_in(path: Path, xml: str) -> Json:
    """How to open a file that leaves its metadata to another."""
    if (
        "BinaryOnly" not in xml
        or (pointer := ElementTree.fromstring(xml).find("{*}BinaryOnly")) is None
    ):
        return {}
    master = path.with_name(Path(pointer.get("MetadataFile", "")).name)
    if not master.is_file():
        return {}
    is_tiff = master.suffix.lower() in (".tif", ".tiff", ".btf")
    return {"path": master} if is_tiff else {"omexml": master.read_text(encoding="utf-8")}


@lru_cache(maxsize=1)
def _parsed(xml: str) -> Element:
    """Shared by all positions of a file, so not to be changed."""
    return ElementTree.fromstring(xml)


def members(file: TiffFile) -> set[Path]:
    """The files that it says its pixels lie in, whether they are there or not."""
    folder = Path(file.filehandle.path).parent
    named = _parsed(file.ome_metadata).iterfind(".//{*}TiffData/{*}UUID")
    return {folder / name for each in named if (name := each.get("FileName"))}


def described(xml: str, series: TiffPageSeries, index: int, axes: str) -> Description:
    root = _parsed(xml)
    images = root.findall("{*}Image")
    # tifffile skips an image whose pixels it cannot find.
    named = [n for n, each in enumerate(images) if each.get("Name") == series.name]
    index = named[0] if len(named) == 1 else index
    pixels = images[index].findall("{*}Pixels")[0]
    first = min(pixels.iterfind("{*}Plane"), key=_place, default=Element("Plane"))
    space = []
    for axis in "XYZ":
        size, unit = f"PhysicalSize{axis}", pixels.get(f"PhysicalSize{axis}Unit", "um")
        own = Dimension.stated(axis, pixels.get(size), unit)
        place = Dimension.stated(
            axis, 1, first.get(f"Position{axis}Unit", ""), first.get(f"Position{axis}")
        )
        if place.unit and not own.unit:
            place = Dimension(axis)  # nothing says how many pixels that is
        space.append(replace(own, origin=place.in_unit(own.unit).origin))
    stains = tuple(map(_stain, pixels.iterfind("{*}Channel")))
    frames = _frames(root, pixels)
    about = Description.of(axes, *space, frames, stains=stains)
    document, lost = _carried(root, images[index])
    header = TiffHeader(ome=document, ome_about=about)
    return replace(about, native=Native(header, left_out("OME's notes", lost)))


def _carried(whole: Element, image: Element) -> tuple[Element, list[str]]:
    """A document with what is safe to keep of one image, and the names of the rest."""
    safe = OME_ELEMENTS if whole.tag == f"{{{_SCHEMA}}}OME" else _SINCE_EVER
    lost = dict[str, None]()

    def fill(new: Element, children: Iterable[Element]) -> Element:
        for each in children:
            if (tag := each.tag.rpartition("}")[2]) in _OF_THE_FILE:
                continue
            if tag not in safe:
                lost[tag] = None
                continue
            texts = {"Text", "Name"} if tag == "Image" else {"Text"}
            own = SubElement(new, tag, {k: v for k, v in each.items() if k not in texts})
            own.text = each.text if len(each) == 0 else None
            named = (k for k in texts if not re.fullmatch(r"(Image.?\d*)?", each.get(k, "")))
            lost.update(dict.fromkeys(f"{tag} {key}" for key in named))
            fill(own, each)
        return new

    own = (each for each in whole if each is image or each.tag != image.tag)
    return fill(Element("OME", xmlns=_SCHEMA), own), list(lost)


def _place(plane: Element) -> tuple[int, ...]:
    return tuple(int(plane.get(f"The{axis}", 0)) for axis in "TZC")


def _frames(root: Element, pixels: Element) -> Dimension:
    if stated := pixels.get("TimeIncrement"):
        return Dimension.stated("T", stated, pixels.get("TimeIncrementUnit", "s"))
    if (bare := root.find(f"*/{{*}}DoubleAnnotation[@Namespace='{_UNITLESS_TIME}']")) is not None:
        return Dimension.stated("T", bare.findtext("{*}Value"))
    planes = [p for p in pixels.iterfind("{*}Plane") if p.get("DeltaT") and _place(p)[1:] == (0, 0)]
    if len(planes) < 2:
        return Dimension("T")
    times = [float(each.attrib["DeltaT"]) for each in sorted(planes, key=_place)]
    return Dimension.stated("T", np.median(np.diff(times)), planes[0].get("DeltaTUnit", "s"))


def _stain(channel: Element) -> Stain:
    rgba = int(channel.get("Color", 0)) % 2**32
    colour = (rgba >> 24, rgba >> 16 & 255, rgba >> 8 & 255) if "Color" in channel.attrib else None
    return Stain(channel.get("Name", ""), colour)


def create(path: Path, wanted: Wanted) -> RawTarget:
    source, dtype = wanted.like, without_doubles(wanted.dtype)
    if dtype.name not in _TYPES:
        raise ValueError(f"OME-TIFF has no room for the type {dtype}. Save as .ome.zarr instead.")
    order = "".join(dict.fromkeys([a for a in source.axes if a in "TZC"] + list("TZCYXS")))
    arrangement = Arrangement.of(source.axes, order, "TZC", "OME-TIFF")
    about, shape = arrangement.described(source), arrangement.pick(source.shape, 1)
    lengths = dict.fromkeys("XYZCTS", 1) | dict(zip(about.axes, shape, strict=True))
    root, pixels = _document(about, lengths)
    if source.scene_name:
        root.findall("Image")[0].set("Name", _NOT_XML.sub(" ", source.scene_name))
    before = TiffHeader.of(about).ome_about if pixels.find("Plane") is not None else Description(())
    fastest_first = dict.fromkeys([a for a in about.axes[::-1] if a in "TZC"] + list("CZT"))
    pixels.attrib = {
        "ID": pixels.get("ID", "Pixels:0"),
        "DimensionOrder": "XY" + "".join(fastest_first),
        "Type": _TYPES[dtype.name],
        **{f"Size{a}": str(lengths[a] * (lengths["S"] if a == "C" else 1)) for a in "XYZCT"},
        **({"Interleaved": "true"} if lengths["S"] > 1 else {}),
    }
    _set_steps(root, pixels, about)
    _set_channels(pixels, about.stains_for(lengths["C"]), lengths["S"])
    count = math.prod(lengths[axis] for axis in "TZC")
    pixels.insert(lengths["C"], Element("TiffData", IFD="0", PlaneCount=str(count)))
    _set_positions(pixels, about, before)
    xml = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    if is_slide(source) or lengths["Y"] * lengths["X"] > _LARGEST_FLAT:
        return pyramid.create(path, about, arrangement, shape, dtype, xml)
    return empty(path, about, arrangement, shape, dtype, [], {"description": xml})


def _document(about: Description, lengths: dict[str, int]) -> tuple[Element, Element]:
    """A document for one image, with all that still holds of the input's. And its Pixels."""
    if (root := deepcopy(TiffHeader.of(about).ome)) is None:
        root = Element("OME", xmlns=_SCHEMA)
        return root, SubElement(SubElement(root, "Image", ID="Image:0"), "Pixels")
    pixels = root.findall("Image/Pixels")[0]
    channels = pixels.findall("Channel") if len(pixels.findall("Channel")) == lengths["C"] else []
    same_planes = all(int(pixels.get(f"Size{axis}", 1)) == lengths[axis] for axis in "TZ")
    pixels[:] = channels + (pixels.findall("Plane") if same_planes else [])
    return root, pixels


def _set_steps(root: Element, pixels: Element, about: Description) -> None:
    for each in (about[axis] for axis in "XYZT"):
        key = "TimeIncrement" if each.axis == "T" else f"PhysicalSize{each.axis}"
        if each.step and (each.unit or each.axis != "T"):
            pixels.set(key, repr(each.step))
            pixels.set(f"{key}Unit", symbol(each.unit) if each.unit else "pixel")
        elif each.step:
            place = len(root) - len(root.findall("ROI"))
            root.insert(place, notes := Element("StructuredAnnotations"))
            note = SubElement(
                notes, "DoubleAnnotation", ID="Annotation:TimeStep", Namespace=_UNITLESS_TIME
            )
            SubElement(note, "Value").text = repr(each.step)


def _set_channels(pixels: Element, stains: tuple[Stain, ...], samples: int) -> None:
    if pixels.find("Channel") is None:
        pixels[:0] = [Element("Channel", ID=f"Channel:0:{n}") for n in range(len(stains))]
    for channel, stain in zip(pixels.findall("Channel"), stains, strict=True):
        channel.set("SamplesPerPixel", str(samples))
        if stain.name:
            channel.set("Name", _NOT_XML.sub(" ", stain.name))
        if stain.colour and stain.colour != _stain(channel).colour:
            channel.set("Color", str(int.from_bytes(bytes((*stain.colour, 255)), signed=True)))


def _set_positions(pixels: Element, about: Description, before: Description) -> None:
    """Planes that have positions of their own move as the origin has."""
    for each in (about[axis] for axis in "XYZ"):
        key, old = f"Position{each.axis}", before[each.axis].in_unit(each.unit).origin
        if math.isclose(each.origin, old, abs_tol=1e-6 * (each.step or 1)):
            continue
        if pixels.find("Plane") is None:
            SubElement(pixels, "Plane", TheZ="0", TheT="0", TheC="0")
        for plane in pixels.iterfind("Plane"):
            own = Dimension.stated(each.axis, 1, plane.get(f"{key}Unit", ""), plane.get(key, old))
            plane.set(key, repr(float(own.in_unit(each.unit).origin + each.origin - old)))
            plane.set(f"{key}Unit", symbol(each.unit) if each.unit else "reference frame")
