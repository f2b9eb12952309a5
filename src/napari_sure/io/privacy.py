"""What an output may hold of its input's notes. Whatever is not listed here is left out.

Any free text may name a patient, so the lists are of what is known to be safe. The names of
channels, slices, scenes, regions and label images count as safe, since users choose by them.
A derived DICOM series alone keeps everything.
"""

import re
from functools import cache
from typing import Any

from ..frozen import Json

# Keys of a JSON sidecar, besides those that BIDS defines as a number, a flag or a fixed word.
_BIDS_TEXTS = """
AcquisitionMode AttenuationCorrection B0FieldIdentifier B0FieldSource BodyPart BolusCutOffTechnique
ChunkTransformationMatrixAxis CogAtlasID CogPOID CoilCombinationMethod EchoAcquisition
EncodingTechnique GradientSetType Immersion InfusionSpeedUnits InjectedMassPerWeightUnits
InjectedMassUnits InjectedRadioactivityUnits IntendedFor Manufacturer ManufacturersModelName
MatrixCoilMode ModeOfAdministration MolarActivityUnits MRTransmitCoilSequence MultipartID PASLType
ParallelAcquisitionTechnique PartialFourierDirection PulseSequenceDetails PulseSequenceType
ReceiveCoilActiveElements ReceiveCoilName ReconFilterType ReconMethodName ReconMethodParameterLabels
ReconMethodParameterUnits ResonantNucleus SampleEmbedding SampleFixation SamplePrimaryAntibody
SampleSecondaryAntibody SampleStaining ScanOptions SequenceName SequenceVariant SoftwareVersions
SpecificRadioactivityUnits TaskName TimeZero TracerMolecularWeightUnits TracerName TracerRadLex
TracerRadionuclide TracerSNOMED Units WaterSuppressionTechnique
"""
_OF_CONVERTERS = """
AcquisitionMatrixPE AcquisitionNumber AcquisitionTime AttenuationCorrectionMethod
BandwidthPerPixelPhaseEncode BaseResolution BidsGuess BodyPartExamined CoilString ConversionSoftware
ConversionSoftwareVersion ConvolutionKernel DecayCorrection DerivedVendorReportedEchoSpacing
DiffusionScheme EchoNumber EchoTrainLength EstimatedEffectiveEchoSpacing EstimatedTotalReadoutTime
ExposureTime FrameReferenceTime GantryDetectorTilt ImageOrientationPatientDICOM ImageOrientationText
ImageType ImageTypeText ImagingFrequency InPlanePhaseEncodingDirectionDICOM KVP Modality
NumberOfAverages ParallelReductionOutOfPlane PatientPosition PercentPhaseFOV PercentSampling
PhaseEncodingAxis PhaseEncodingPolarityGE PhaseEncodingSteps PhaseOversampling PhaseResolution
PhilipsRescaleIntercept PhilipsRescaleSlope PhilipsRWVIntercept PhilipsRWVSlope PhilipsScaleSlope
PixelBandwidth PulseSequenceName RadionuclideHalfLife RadionuclidePositronFraction
RadionuclideTotalDose Radiopharmaceutical ReconMatrixPE ReconstructionMethod RefLinesPE SAR
SeriesNumber ShimSetting SpacingBetweenSlices TriggerDelayTime TxRefAmp
UsePhilipsFloatNotDisplayScaling WaterFatShift XRayExposure XRayTubeCurrent dim_5 dim_6 dim_7
"""
_OF_THE_BODY = {"HeadCircumference"}

NIFTI_JSON_EXTENSIONS = (44,)  # NIfTI-MRS. They are kept by key, and no other extension is kept
OME_ELEMENTS = frozenset(
    """
    Arc AcquisitionDate BinData Channel Detector DetectorSettings Dichroic DichroicRef Ellipse
    EmissionFilterRef ExcitationFilterRef Filament Filter FilterSet FilterSetRef
    GenericExcitationSource Image ImagingEnvironment Instrument InstrumentRef Laser
    LightEmittingDiode LightPath LightSourceSettings Line Mask Microscope Objective
    ObjectiveSettings Pixels Plane Point Polygon Polyline Pump ROI ROIRef Rectangle StageLabel
    Transform TransmittanceRange Union
    """.split()  # noqa: SIM905
)
IMAGEJ_KEYS = frozenset(
    """
    8bitcolor ImageJ LUTs Ranges c0 c1 c2 c3 c4 cf channels finterval fps frames hyperstack images
    inverty loop max min mode slices spacing tunit unit vunit xorigin xunit yorigin yunit zorigin
    zunit
    """.split()  # noqa: SIM905
)
NGFF_KEYS = frozenset(
    """
    acquisition acquisitions active channels class coefficient color colors columnIndex columns
    defaultT defaultZ end endtime family field_count id image images inverted label label-value max
    maximumfieldcount min model path properties rdefs rgba rowIndex rows source start starttime
    wavelength_id wells window
    """.split()  # noqa: SIM905
)

# A line of free text is kept if it gives the value of one of these, and speaks of nobody.
_SETTING = re.compile(
    "angle|aperture|averag|axis|binning|bit|detector|dwell|echo|emission|excitation|exposure|"
    "filter|flip|fluor|gain|immersion|interval|laser|magnif|objective|offset|pinhole|pixel|power|"
    r"resolution|scale|spacing|step|thickness|tilt|voltage|voxel|wavelength|zoom|\bt[eri]\b",
    re.IGNORECASE,
)
_PERSONAL = re.compile(
    "patient|subject|person|physician|operator|user|owner|author|experimenter|comment|descri|note|"
    "file|path|birth",
    re.IGNORECASE,
)
_STATEMENT = re.compile(r"([^=:]+)[=:](.*)")
DICOM_LINE = re.compile(r"^[0-9A-F]{4},[0-9A-F]{4} ", re.IGNORECASE | re.MULTILINE)  # by ImageJ


def _is_closed(definition: Json) -> bool:
    """Whether a value of this BIDS definition can hold no free text."""
    if "anyOf" in definition:
        return all(map(_is_closed, definition["anyOf"]))
    if definition.get("type") == "array":
        return _is_closed(definition.get("items", {}))
    return "enum" in definition or definition.get("type") in ("number", "integer", "boolean")


@cache
def _safe_keys() -> frozenset[str]:
    from bidsschematools.schema import load_schema

    defined = load_schema().objects.metadata.values()
    closed = {each["name"] for each in defined if _is_closed(each)} - _OF_THE_BODY
    return frozenset({*closed, *_BIDS_TEXTS.split(), *_OF_CONVERTERS.split()})


def safe_notes(notes: Json) -> tuple[Json, list[str]]:
    """The part of a JSON object that may be carried over, and the keys of the rest."""
    kept = {key: value for key, value in notes.items() if key in _safe_keys()}
    return kept, [key for key in notes if key not in kept]


def safe_ngff(notes: Any, names: bool = False) -> Any:
    """A part of OME-Zarr's metadata, with its known keys, its plain numbers and perhaps names."""
    if isinstance(notes, list):
        return [safe_ngff(each, names) for each in notes]
    if not isinstance(notes, dict):
        return notes
    return {
        key: safe_ngff(value, names)
        for key, value in notes.items()
        if key in NGFF_KEYS
        or (names and key == "name")
        or (isinstance(value, int | float) and not _PERSONAL.search(key))
    }


def safe_text(text: str) -> str:
    """The lines of a free text that state a setting of the instrument, such as "zoom = 2"."""

    def is_setting(part: str) -> bool:
        statement = _STATEMENT.fullmatch(part)
        return bool(statement and _SETTING.search(statement[1]) and not _PERSONAL.search(part))

    lines = (";".join(filter(is_setting, line.split(";"))) for line in text.splitlines())
    return "\n".join(filter(None, lines))


def left_out(name: str, keys: list[str]) -> tuple[str, ...]:
    """For the warning: what was left out of the notes with this name, if anything."""
    return (f"{name} ({', '.join(keys[:6])}{', ...' * (len(keys) > 6)})",) * bool(keys)
