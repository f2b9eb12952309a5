"""The noise that was found, in words and as a plot, and the means to override it."""

from collections.abc import Iterator
from functools import partial
from weakref import WeakKeyDictionary

from magicgui.widgets import ComboBox, Container, FloatSpinBox, PushButton
from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.events import Event

from ..noise.models import Noise
from ..report.inspection import Curve
from ..report.sentences import figure
from .changes import Change
from .common import COLOURS, Plot, paragraph, side_by_side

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
        super().__init__(widgets=[row, self.found], labels=False)
        self.plot = Plot(viewer, "intensity", "variance")
        self.plot.setToolTip("Dots: measured in flat places. Line: the model.")
        self.native.layout().insertWidget(1, self.plot)
        self.plot.hide()
        self.sigma.hide()
        self.kind.changed.connect(lambda kind: setattr(self.sigma, "visible", kind == "sigma"))

    def chosen(self) -> float | str | None:
        return {"find": None, "sigma": float(self.sigma.value)}.get(
            self.kind.value, self.kind.value
        )

    def changes(self) -> Iterator[Change]:
        if (kind := self.kind.value) != "find":
            sigma = f"σ = {figure(self.sigma.value, 6)}"
            words = f"Noise: {sigma if kind == 'sigma' else self.kind.current_choice}"
            yield Change(words, partial(setattr, self.kind, "value", "find"))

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
            own = self._given.get(layer) if layer is not None else None
            self.kind.value, self.sigma.value = own or ("find", self.sigma.value)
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
