"""How to treat the stack: its axes, its voxel size and what is averaged across."""

from magicgui.widgets import ComboBox, Container, LineEdit
from napari.layers import Image

from ..image.units import symbol
from ..plugin.layers import layer_source
from .common import paragraph

_WAYS = {
    "auto": "Let SURE choose",
    "YX": "Slice by slice",
    "ZYX": "As a volume",
    "TYX": "Across time",
    "TZYX": "Volumes across time",
    "CYX": "Across channels",
    "CZYX": "Volumes across channels",
}


class StackForm(Container):
    """`over` stands in the first view; the rest is there to be corrected."""

    def __init__(self) -> None:
        self.axes = LineEdit(
            name="axes",
            tooltip="A letter per dimension: T time, Z depth, C channel, Y, X, S colour, Q other.",
        )
        self.spacing = LineEdit(
            name="spacing", label="voxel size", tooltip="A size per dimension, between commas."
        )
        self.shape = paragraph("shape")
        self.over = ComboBox(
            choices=self._ways, name="over", label="stack",
            tooltip="Using the neighbouring slices gives a cleaner result, and takes longer.",
        )  # fmt: skip
        super().__init__(
            widgets=[Container(widgets=[self.axes, self.spacing]), self.shape], labels=False
        )
        self[0].margins = (0, 0, 0, 0)
        self.axes.changed.connect(lambda: self.over.reset_choices())

    def _ways(self, _: object = None) -> list[tuple[str, str]]:
        """An unnamed axis can stand for time or depth."""
        axes = self.axes.value.upper()

        def lacking(over: str) -> set[str]:
            return set() if over == "auto" else set(over[:-2]) - set(axes)

        return [
            (words, over)
            for over, words in _WAYS.items()
            if "C" not in lacking(over) and len(lacking(over)) <= axes.count("Q")
        ]

    def show_layer(self, layer: Image | None) -> None:
        try:
            source = layer_source(layer)
        except (TypeError, ValueError):  # Run will say what is wrong
            self.axes.value = self.spacing.value = self.shape.value = ""
            return
        self.axes.value = source.axes
        self.spacing.value = _written(source.spacing)
        unit = f", with pixels measured in {symbol(source.unit('X'))}" if source.unit("X") else ""
        self.shape.value = f"The layer is {' × '.join(map(str, source.shape))}{unit}."
        self.over.value = "auto"

    def chosen(self, layer: Image) -> tuple[str, str, tuple[float, ...]]:
        """The axes, `over` and the spacing. An unnamed axis becomes the one averaged across."""
        own = layer_source(layer).spacing
        axes, over = self.axes.value.strip().upper(), self.over.value
        for letter in "TZ":
            if letter in over and letter not in axes and "Q" in axes:
                place = axes.rindex("Q") if letter == "Z" else axes.index("Q")
                axes = axes[:place] + letter + axes[place + 1 :]
        if self.spacing.value == _written(own):  # with the digits that are not shown
            return axes, over, own
        try:
            return axes, over, tuple(map(float, self.spacing.value.replace(",", " ").split()))
        except ValueError:
            raise ValueError(
                f"The voxel size {self.spacing.value!r} must be numbers between commas."
            ) from None


def _written(spacing: tuple[float, ...]) -> str:
    return ", ".join(f"{size:.4g}" for size in spacing)
