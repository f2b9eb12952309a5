"""How to treat a layer: its axes, its voxel size, its region and what is averaged across.

Only the user's own choices are kept, for each layer. All else is asked of the layer when needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import ComboBox, Container, LineEdit
from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes
from psygnal import Signal

from ..image.axes import possible_overs, relabelled
from ..image.over import Over
from ..image.source import Source
from ..image.units import symbol
from ..plugin.sources import layer_source
from .changes import Change
from .common import LayerBox, paragraph

_WAYS = {
    "auto": "Choose the best way",
    "YX": "Slice by slice",
    "ZYX": "As a volume",
    "TYX": "Across time",
    "TZYX": "Volumes across time",
    "CYX": "Across channels",
    "CZYX": "Volumes across channels",
    "QYX": "Across the series",
    "QZYX": "Volumes across the series",
    "QQYX": "Across a 2-D scan",
}
_MEANINGS = {"T": "time", "Z": "depth", "C": "channels", "Q": "unnamed"}
ITEMS = {"T": "time points", "Z": "slices", "C": "channels", "Q": "images"}
_CHANGES = ("data", "scale", "units", "axis_labels")


@dataclass(frozen=True)
class Choices:
    """An edit comes with what the layer said then, and lapses once the layer says otherwise."""

    over: str = "auto"
    axes: tuple[str, str] | None = None
    spacing: tuple[str, tuple[float, ...]] | None = None
    along: int | None = None  # which unnamed dimension `over` means
    region: Labels | Shapes | None = None


class StackForm(Container):
    """`over`, `along` and `used` stand in the first view; the rest is there to be corrected."""

    refreshed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        self._viewer, self._showing = viewer, False
        self._layer: Image | None = None
        self._choices: WeakKeyDictionary[Image, Choices] = WeakKeyDictionary()
        self.axes = LineEdit(
            name="axes",
            tooltip="A letter per dimension: T time, Z depth, C channel, Y, X, S colour, Q other.",
        )
        self.spacing = LineEdit(
            name="spacing", label="voxel size", tooltip="A size per dimension, between commas."
        )
        self.region = LayerBox(
            choices=self._regions, name="region",
            tooltip="Denoise only inside a Labels or Shapes layer. Shapes that are all drawn on "
            "one slice count on every slice.",
        )  # fmt: skip
        self.over = ComboBox(
            choices=self._ways, name="over", label="stack",
            tooltip="Using the neighbouring slices gives a cleaner result, and takes longer.",
        )  # fmt: skip
        self.along = ComboBox(choices=self._candidates, name="along")
        self.shape, self.used = paragraph("shape"), paragraph("used")
        fields = Container(widgets=[self.axes, self.spacing, self.region])
        fields.margins = (0, 0, 0, 0)
        super().__init__(widgets=[fields, self.shape], labels=False)
        for field in (self.axes, self.spacing):
            field.changed.connect(lambda value, name=field.name: self._edited(name, value))
        for box in (self.region, self.over, self.along):  # magicgui is silent on a choice of None
            box.native.currentIndexChanged.connect(lambda _, box=box: self._picked(box))

    def chosen(self, layer: Image) -> tuple[Source, str, Labels | Shapes | None]:
        """The layer as it is now, with the user's corrections. Then `over`, and the region."""
        choices = self._choices_for(layer)
        if choices.region is not None and choices.region not in self._viewer.layers:
            choices = replace(choices, region=None)
        source, over = self._corrected(layer, choices), choices.over
        return (
            relabelled(source, _named(source, over, choices.along), _spacing(choices)),
            over,
            choices.region,
        )

    def _choices_for(self, layer: Image) -> Choices:
        own, choices = layer_source(layer), self._choices.get(layer)
        if choices is None:  # one of several that are run together follows the one in view
            shown, other = self._stored(), _readable(self._layer)
            is_alike = other is not None and other.axes == own.axes
            return (
                replace(shown, spacing=None)
                if is_alike
                else Choices("YX" if shown.over == "YX" else "auto")
            )
        if choices.axes and choices.axes[1] != own.axes:
            choices = replace(choices, axes=None, along=None)
        if choices.spacing and choices.spacing[1] != own.spacing:
            choices = replace(choices, spacing=None)
        return choices

    def _corrected(self, layer: Image, choices: Choices) -> Source:
        return layer_source(layer, choices.axes[0].strip() if choices.axes else None)

    def choose_for(self, layer: Image, over: str) -> None:
        self._choices[layer] = replace(self._choices_for(layer), over=over)
        self.refresh()

    def _picked(self, box: ComboBox) -> None:
        self._edited(box.name, box.native.currentData())

    def _edited(self, name: str, value: Any) -> None:
        if self._showing or self._layer is None or not (own := _readable(self._layer)):
            return
        if name in ("axes", "spacing"):
            unchanged = value == {"axes": own.axes, "spacing": _written(own.spacing)}[name]
            value = None if unchanged else (value, getattr(own, name))
        self._choices[self._layer] = replace(self._choices_for(self._layer), **{name: value})
        self.refresh()

    def show_layer(self, layer: Image | None) -> None:
        for name in _CHANGES:
            if self._layer is not None:
                getattr(self._layer.events, name).disconnect(self.refresh)
            if layer is not None:
                getattr(layer.events, name).connect(self.refresh)
        self._layer = layer
        self.refresh()

    def refresh(self) -> None:
        own = _readable(self._layer)
        choices = self._choices_for(self._layer) if own else Choices()
        self._showing = True
        try:
            _show(self.axes, choices.axes[0] if choices.axes else own.axes if own else "")
            _show(
                self.spacing,
                choices.spacing[0] if choices.spacing else _written(own.spacing) if own else "",
            )
            for box in (self.over, self.along, self.region):
                box.reset_choices()
                wanted = getattr(choices, box.name)
                box.value = wanted if wanted in box.choices else box.choices[0]
        finally:
            self._showing = False
        self.shape.value, self.used.value = _size(own), self._use() if own else ""
        self.refreshed.emit()

    def _use(self) -> str:
        try:
            source, over, _ = self.chosen(self._layer)
        except (TypeError, ValueError) as error:
            return str(error)
        overs = possible_overs(source) if over == "auto" else [Over(over)]
        across = set("".join(overs))
        used: list[str] = []
        apart: list[str] = []
        for dim, (axis, n) in enumerate(zip(source.axes, source.shape, strict=True)):
            is_used = axis in across and (dim == source.axes.index(axis) or Over.QQYX in overs)
            if axis in ITEMS and n > 1:
                (used if is_used else apart).append(f"the {n} {ITEMS[axis]}")
        parts = {
            "May combine {}." if over == "auto" else "Combines {}.": used,
            "Treats {} one by one.": apart,
        }
        return " ".join(words.format(" and ".join(each)) for words, each in parts.items() if each)

    def changes(self) -> Iterator[Change]:
        """The user's corrections to the layer in view."""
        choices = self._choices_for(self._layer) if _readable(self._layer) else Choices()
        has_region = choices.region is not None and choices.region in self._viewer.layers
        for name, words in (
            ("axes", choices.axes and f"Axes: {choices.axes[0].upper()}"),
            ("spacing", choices.spacing and f"Voxel size: {choices.spacing[0]}"),
            ("region", has_region and choices.region and f"Only inside {choices.region.name}"),
        ):
            if words:
                yield Change(words, partial(self._reset, name))

    def _reset(self, name: str) -> None:
        changes: dict[str, Any] = {name: None}
        self._choices[self._layer] = replace(self._choices_for(self._layer), **changes)
        self.refresh()

    def _ways(self, _: object = None) -> list[tuple[str, str]]:
        """An unnamed axis can stand for time or depth."""
        axes, chosen = self.axes.value.upper(), self._stored().over

        def is_possible(over: str) -> bool:
            if over == Over.QQYX:
                return axes.count("Q") == 2
            lacking = set(over) - {*axes, "Y", "X"} | set(over) & {"Q"}
            return "C" not in lacking and len(lacking) <= axes.count("Q")

        return [
            (words, over)
            for over, words in _WAYS.items()
            if over in ("auto", chosen) or is_possible(over)
        ]

    def _stored(self) -> Choices:
        return Choices() if self._layer is None else self._choices.get(self._layer, Choices())

    def _candidates(self, _: object = None) -> list[tuple[str, int | None]]:
        own, axes = _readable(self._layer), self.axes.value.strip().upper()
        lacking = _lacking(axes, self._stored().over)
        if not (own and lacking and len(axes) == len(own.shape)):
            return [("", None)]
        meaning = _MEANINGS[lacking[0]]
        dims = _unnamed(axes, own.shape)
        offers = [(f"{meaning.capitalize()} is dimension {d} ({own.shape[d]})", d) for d in dims]
        return [(f"Which dimension is {meaning}?", None), *offers]

    def _regions(self, _: object = None) -> list[tuple[str, Layer | None]]:
        layers = (each for each in self._viewer.layers if isinstance(each, Labels | Shapes))
        return [("(the whole image)", None), *((each.name, each) for each in layers)]


def _lacking(axes: str, over: str) -> list[str]:
    return [letter for letter in "ZT" if letter in over and letter not in axes]


def _unnamed(axes: str, shape: tuple[int, ...]) -> list[int]:
    dims = [dim for dim, axis in enumerate(axes) if axis == "Q"]
    return [dim for dim in dims if shape[dim] > 1] or dims[:1]


def _named(source: Source, over: str, along: int | None) -> str:
    """The axes, with an unnamed one as the depth or time that `over` needs. It never guesses."""
    axes = source.axes
    for letter in _lacking(axes, over):
        dims = _unnamed(axes, source.shape)
        if len(dims) > 1 and along not in dims:
            listed = " or ".join(f"{dim} (of length {source.shape[dim]})" for dim in dims)
            raise ValueError(f"Choose which dimension is {_MEANINGS[letter]}: {listed}.")
        for dim in [each for each in dims if each == along] or dims:
            axes = axes[:dim] + letter + axes[dim + 1 :]
    return axes


def _spacing(choices: Choices) -> tuple[float, ...] | None:
    if choices.spacing is None:
        return None
    try:
        return tuple(map(float, choices.spacing[0].replace(",", " ").split()))
    except ValueError:
        raise ValueError(
            f"The voxel size {choices.spacing[0]!r} must be numbers between commas."
        ) from None


def _readable(layer: Image | None) -> Source | None:
    try:
        return layer_source(layer)
    except (TypeError, ValueError):  # Run will say what is wrong
        return None


def _show(field: LineEdit, text: str) -> None:
    if field.value != text:  # or the cursor would jump as the user types
        field.value = text


def _size(source: Source | None) -> str:
    if source is None:
        return ""
    unit = f", with pixels measured in {symbol(source.unit('X'))}" if source.unit("X") else ""
    return f"The layer is {' × '.join(map(str, source.shape))}{unit}."


def _written(spacing: tuple[float, ...]) -> str:
    return ", ".join(f"{size:.4g}" for size in spacing)
