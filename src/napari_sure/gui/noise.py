"""The noise that was found, in words and as a plot, and the means to override it."""

from collections.abc import Callable, Iterator
from functools import partial
from weakref import WeakKeyDictionary

from magicgui.widgets import ComboBox, Container, FloatSpinBox, PushButton
from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from ..noise.models import Noise
from ..plugin.layers import made_from_layer, result_of
from ..plugin.sources import full_data
from ..report.inspection import Curve
from ..report.sentences import figure
from .changes import Change
from .common import COLOURS, LayerBox, Plot, paragraph, side_by_side

_UNMEASURED = "Press Measure or Run to see what noise the image has."
_KINDS = [
    ("Found automatically", "find"),
    ("Equal at any brightness", "gaussian"),
    ("Shot noise of a camera", "poisson-gaussian"),
    ("Varies with brightness", "curved"),
    ("Shared by neighbours", "correlated"),
    ("MRI, with its floor removed", "rician"),
    ("Known σ", "sigma"),
]


class NoisePanel(Container):
    def __init__(self, viewer: Viewer) -> None:
        self._layer: Image | None = None
        self._found: WeakKeyDictionary[Image, tuple[Noise, list[Curve]]] = WeakKeyDictionary()
        self._given: WeakKeyDictionary[Image, tuple[str, float]] = WeakKeyDictionary()
        self.kind = ComboBox(
            choices=_KINDS, name="kind", tooltip="Override what kind of noise the image has."
        )
        self.sigma = FloatSpinBox(
            value=10,
            min=0,
            max=1e9,
            name="sigma",
            tooltip="The standard deviation, in the image's units.",
        )
        self.sigma.native.setDecimals(6)
        self.measure = PushButton(
            text="Measure", name="measure", tooltip="Estimate the noise without denoising."
        )
        self.found = paragraph("found", _UNMEASURED)
        row = side_by_side(self.kind, self.sigma, self.measure)
        self._viewer = viewer
        self.shown = LayerBox(
            name="shown", choices=self._witnesses,
            tooltip="A region that holds only noise, or a second shot of the same scene.",
        )  # fmt: skip
        super().__init__(widgets=[row, self.shown, self.found], labels=False)
        self.plot = Plot(viewer, "intensity", "variance")
        self.plot.setToolTip("Dots: measured in flat places. Line: the model.")
        self.native.layout().insertWidget(2, self.plot)
        self.plot.hide()
        self.sigma.hide()
        self.kind.changed.connect(lambda kind: setattr(self.sigma, "visible", kind == "sigma"))

    def _witnesses(self, _: object = None) -> list[tuple[str, Layer | None]]:
        offers: list[tuple[str, Layer | None]] = [("Measured in the image itself", None)]
        for each in self._viewer.layers if self._layer is not None else ():
            if isinstance(each, Labels | Shapes):
                offers.append((f"Measured in the blank region {each.name}", each))
            elif (
                isinstance(each, Image)
                and each is not self._layer
                and _could_repeat(each, self._layer)
            ):
                offers.append((f"Measured against the second shot {each.name}", each))
        return offers

    def await_shown(self, blank: Shapes, then: Callable[[], None]) -> None:
        """Hand the user `blank` to draw in. `then` follows a box, or the pick of a second shot."""
        layers = self._viewer.layers
        self._viewer.add_layer(blank)
        blank.mode = "add_rectangle"

        def drawn(event: Event) -> None:
            if event.action == "added":
                self.shown.value = blank

        def picked() -> None:
            blank.events.data.disconnect(drawn)
            self.shown.changed.disconnect(picked)
            if self.shown.value is not blank and blank in layers:
                layers.remove(blank)
            if self.shown.value is not None:
                QTimer.singleShot(0, then)

        blank.events.data.connect(drawn)
        self.shown.changed.connect(picked)

    def chosen(self) -> float | str | None:
        return {"find": None, "sigma": float(self.sigma.value)}.get(
            self.kind.value, self.kind.value
        )

    def changes(self) -> Iterator[Change]:
        if (kind := self.kind.value) != "find":
            sigma = f"σ = {figure(self.sigma.value, 6)}"
            words = f"Noise: {sigma if kind == 'sigma' else self.kind.current_choice}"
            yield Change(words, partial(setattr, self.kind, "value", "find"))
        if self.shown.value is not None:
            yield Change(
                self.shown.current_choice.replace("Measured", "Noise measured"),
                partial(setattr, self.shown, "value", None),
            )

    def record(self, layer: Layer, noise: Noise, curves: list[Curve]) -> None:
        self._found[layer] = noise, curves
        layer.events.data.connect(self._forget)
        self.show_layer(self._layer)

    def _forget(self, event: Event) -> None:
        self._found.pop(event.source, None)
        self.show_layer(self._layer)

    def show_layer(self, layer: Layer) -> None:
        """What the user says of the noise belongs to one layer, and stays with it."""
        before, self._layer = self._layer, layer
        if before is not None and before is not layer:
            self._given[before] = self.kind.value, self.sigma.value
            self.shown.value = None
            own = self._given.get(layer) if layer is not None else None
            self.kind.value, self.sigma.value = own or ("find", self.sigma.value)
        self.shown.reset_choices()
        noise, curves = (layer is not None and self._found.get(layer)) or (None, [])
        self.found.value = str(noise or _UNMEASURED)
        self.plot.clear()
        for n, (intensity, seen, modelled) in enumerate(curves):
            colour = COLOURS[n % len(COLOURS)]
            self.plot.plot(
                intensity,
                seen,
                pen=None,
                symbol="o",
                symbolSize=5,
                symbolBrush=colour,
                symbolPen=None,
            )
            self.plot.plot(intensity, modelled, pen=colour)
        self.plot.setVisible(bool(curves))


def _could_repeat(other: Image, layer: Image) -> bool:
    is_derived = made_from_layer(other) is not None or result_of(other) is not None
    return not is_derived and full_data(other).shape == full_data(layer).shape
