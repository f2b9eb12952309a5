"""The noise that was found, in words and as a plot, and the means to override it."""

from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import ComboBox, Container, FloatSpinBox, PushButton

from ..noise.models import Noise
from ..report.inspection import Curve
from .common import COLOURS, Plot, paragraph, side_by_side

_UNMEASURED = "Press Measure or Run to see what noise the image has."
_KINDS = [
    ("Find it", "find"),
    ("Gaussian", "gaussian"),
    ("Shot noise", "poisson-gaussian"),
    ("On a curve", "curved"),
    ("Correlated", "correlated"),
    ("Rician (MRI)", "rician"),
    ("Known σ", "sigma"),
]


class NoisePanel(Container):
    def __init__(self, viewer: Any) -> None:
        self._layer: Any = None
        self._found: WeakKeyDictionary[Any, tuple[Noise, list[Curve]]] = WeakKeyDictionary()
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
        self.sigma.native.setDecimals(4)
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

    def record(self, layer: Any, noise: Noise, curves: list[Curve]) -> None:
        self._found[layer] = noise, curves
        layer.events.data.connect(self._forget)
        self.show_layer(self._layer)

    def _forget(self, event: Any) -> None:
        self._found.pop(event.source, None)
        self.show_layer(self._layer)

    def show_layer(self, layer: Any) -> None:
        self._layer = layer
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
