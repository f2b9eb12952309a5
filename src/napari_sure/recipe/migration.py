"""Bringing the JSON of an older format up to date. It then runs by today's rules."""

from ..frozen import Json
from ..methods import METHODS
from ..methods.base.faithful import FaithfulBlend
from ..stages.listing import listed
from ..stages.members import on_coarse
from .format1 import from_format_1, voxel_in, with_filters

# Until format 6 a noise model held its warnings as sentences, which began so.
_DOUBTS = {
    "Some slices are copies": "copies",
    "Detail hides the noise": "detailed",
    "The image has a grain": "unsure",
    "The grain that was taken": "uneven",
    "The image has stripes. ": "stripes",
    "The image has rings. ": "rings",
    "The image has ripples. ": "ripples",
    "The image has dashes": "scars",
    "The image seems to have been smoothed": "smoothed",
    "There is no noise to speak of": "faint",
    "Much of this MRI is near": "floor",
    "The noise was mapped": "unmapped",
}


def _stage_for_6(entry: Json) -> Json:
    own = {name: value for name, value in entry["parameters"].items() if name != "sharp"}
    if entry["kind"] == "low_rank":  # format 2 states no overlap
        own = {"overlap": 4, "returns_events": True} | own
    if entry["kind"] == "coarse":  # its own stages were implied
        own = {"factor": own["factor"], "stages": listed(on_coarse(**own).stages)}
    return entry | {"parameters": own}


def _channel_for_6(channel: Json, version: int) -> Json:
    def kind_of(sentence: str) -> str:
        return next((k for start, k in _DOUBTS.items() if sentence.startswith(start)), sentence)

    noise = channel["noise"] | {"doubts": list(map(kind_of, channel["noise"].get("doubts", ())))}
    if version < 5:  # whose readout took a given model at its word, however far under zero SURE was
        channel = channel | {"cuts_sure": not noise.get("uncertainty")}
    return channel | {"noise": noise, "screening": channel.get("screening") or {}}


def _from_formats_2_to_5(data: Json) -> Json:
    """Each only added to the one before. The methods that blend nothing listed no stages."""

    def with_stages(old: Json) -> Json:
        if issubclass(METHODS[data["method"]], FaithfulBlend):
            old = old | {"preserve": False}
        if "stages" in old:
            return old | {"stages": list(map(_stage_for_6, old["stages"]))}
        method = METHODS[data["method"]].model_validate(old).but(bypassed=False)
        return old | {"stages": listed(method.blend(voxel_in(data)))}

    channels = [_channel_for_6(each, data["format_version"]) for each in data["channels"]]
    return with_filters(data, with_stages) | {"format_version": 6, "channels": channels}


def migrated(data: Json) -> Json:
    try:
        if (version := data.get("format_version")) == 1:
            data = from_format_1(data)
        return _from_formats_2_to_5(data) if version in range(1, 6) else data
    except (LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise ValueError(f"its filters are not those of format {version} ({error!r})") from None
