"""Reading the attributes of a frame quickly, wherever a classic or an enhanced file keeps them."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from pydicom import Dataset
from pydicom.dataelem import RawDataElement, convert_raw_data_element
from pydicom.tag import BaseTag, Tag

Key = str | tuple[int, int]  # a keyword, or the numbers of a private tag

_GROUPS = {
    "PixelValueTransformationSequence": ("RescaleSlope", "RescaleIntercept", "RescaleType"),
    "PixelMeasuresSequence": ("PixelSpacing", "SpacingBetweenSlices", "SliceThickness"),
    "PlanePositionSequence": ("ImagePositionPatient",),
    "PlaneOrientationSequence": ("ImageOrientationPatient",),
    "FrameContentSequence": ("TemporalPositionIndex", "FrameAcquisitionDateTime"),
    "FrameVOILUTSequence": ("WindowCenter", "WindowWidth"),
    "MREchoSequence": ("EffectiveEchoTime",),
    "MRDiffusionSequence": (
        "DiffusionBValue",
        "DiffusionDirectionality",
        "DiffusionGradientDirectionSequence",
    ),
    "MRImageFrameTypeSequence": ("ComplexImageComponent", "FrameType"),
    "MRTimingAndRelatedParametersSequence": ("RepetitionTime",),
    "CardiacSynchronizationSequence": ("NominalCardiacTriggerDelayTime",),
}
_GROUP_OF: dict[Key, str] = {name: group for group, names in _GROUPS.items() for name in names}
_tag = cache(Tag)


@lru_cache(maxsize=4096)
def _converted(tag: BaseTag, kind: str | None, data: bytes, *encoding: bool) -> Any:
    """The files of a series repeat most values, and converting one costs more than reading it."""
    return convert_raw_data_element(RawDataElement(tag, kind, len(data), data, 0, *encoding)).value


def _value(dataset: Dataset, key: Key) -> Any:
    if (tag := _tag(key)) not in dataset.keys():  # noqa: SIM118 (its own test converts the key)
        return None
    raw = dataset.get_item(tag)
    if not raw.is_raw or raw.value is None or (isinstance(key, str) and key.endswith("Sequence")):
        return dataset[tag].value
    return _converted(tag, raw.VR, raw.value, raw.is_implicit_VR, raw.is_little_endian)


class Tags:
    """The attributes of one frame of a file."""

    def __init__(self, dataset: Dataset, frame: int = 0) -> None:
        own = (_value(dataset, "PerFrameFunctionalGroupsSequence") or [])[frame : frame + 1]
        self.dataset = dataset
        self._groups = [*own, *(_value(dataset, "SharedFunctionalGroupsSequence") or ())]

    def holder(self, key: Key) -> Dataset:
        """The dataset in which an attribute stands, or would."""
        if self._groups and (group := _GROUP_OF.get(key)):
            for items in (_value(each, group) for each in self._groups):
                if items and _tag(key) in items[0]:
                    return items[0]
        return self.dataset

    def __call__(self, *keys: Key) -> Any:
        """The first of these attributes that has a value, or None."""
        for key in keys:
            if (value := _value(self.holder(key), key)) is not None and value != "":
                return value
        return None

    def words(self, *keys: Key) -> set[str]:
        """All the values of these attributes."""
        values = filter(None, map(self, keys))
        return {word for each in values for word in ([each] if isinstance(each, str) else each)}

    def numbers(self, tag: Key, binary: str = "") -> tuple[float, ...]:
        """Of a private tag. A file that does not state its type gives its bytes."""
        if isinstance(value := self(tag), bytes):
            value = np.frombuffer(value, binary) if binary else value.strip(b"\0 ").split(b"\\")
        return () if value is None else tuple(map(float, np.atleast_1d(value)))
