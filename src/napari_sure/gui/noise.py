"""The noise that was found, in words and as a plot, and the means to override it."""

from typing import Any

from magicgui.widgets import ComboBox, Container, FloatSpinBox, PushButton

from ..engine.sampling import Sampler
from ..image.arrays import Doubles
from ..image.layout import Layout
from ..image.source import Source
from ..noise.estimators.plot import measured
from ..noise.models import ChannelsNoise, Noise
from .common import COLOURS, Plot, paragraph, side_by_side

_KINDS = [
    ("Find it", "find"),
    ("Gaussian", "gaussian"),
    ("Shot noise", "poisson-gaussian"),
    ("On a curve", "curved"),
    ("Correlated", "correlated"),
    ("Rician (MRI)", "rician"),
    ("Known σ", "sigma"),
]
Curve = tuple[Doubles, Doubles, Doubles]  # intensity, measured variance, modelled variance


def variance_curves(source: Source, noise: Noise) -> list[Curve]:
    sampler = Sampler(source.store, Layout.of(source, "YX"))
    spots, curves = sampler.spots((1, 256, 256), 2**19), []
    for n, model in enumerate(noise.channels if isinstance(noise, ChannelsNoise) else [noise]):
        if not model.is_silent and (found := measured(sampler.tiles(spots, n), model)):
            curves.append((*found, model.variance(found[0])))
    return curves


class NoisePanel(Container):
    def __init__(self, viewer: Any) -> None:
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
        self.found = paragraph("found", "Press Measure or Run to see what noise the image has.")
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

    def show_noise(self, noise: Noise, curves: list[Curve]) -> None:
        self.found.value = str(noise)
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
