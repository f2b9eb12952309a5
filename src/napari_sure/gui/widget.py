"""The Denoise widget: a layer, how to treat the stack, Run. The rest unfolds on request."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Container, ProgressBar, PushButton
from napari.layers import Image
from napari.settings import get_settings
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QScrollArea,
    QTabWidget,
    QWidget,
)
from superqt import QCollapsible

from ..image.axes import possible_overs
from ..methods import METHODS
from ..noise.models import GaussianNoise
from ..pipeline import Recipe
from ..plugin.layers import layer_source, result_layer
from ..report.sentences import WAYS
from ..result import Result
from . import compiling
from .actions import ResultActions, ask_path, guarded
from .background import Background, Ticket
from .common import paragraph
from .compare import Comparison
from .noise import NoisePanel, variance_curves
from .parameters import ParameterForm
from .preview import PREVIEW, Preview
from .readout import Readout
from .request import SCRIPT, Fits, Request
from .stack import StackForm

_COMPILING = "Compiling the filters. This happens once, and takes about half a minute."


class Denoise(Container):
    """Scripts can set `image`, `method` and `over`, and press `run` and `cancel`."""

    only_method: ClassVar[str | None] = None

    def __init__(self, napari_viewer: "napari.Viewer | None" = None) -> None:
        viewer = napari_viewer or napari.current_viewer()
        if viewer is None:
            raise ValueError("The Denoise widget needs a napari viewer.")
        # napari hands plugins a proxy, whose layers would not be identical to the real ones.
        self._viewer = viewer = getattr(viewer, "__wrapped__", viewer)
        self._fits = Fits()
        self._recipe_path: Path | None = None
        self._running: list[Request] = []
        self.background = Background()
        self._preview = Preview(viewer, self._fits, self._request, self._previewed)
        self._make_controls()
        self._arrange()
        self._connect()
        self._layer_changed()
        self._method_changed()
        self._busy_changed(False)

    def _make_controls(self) -> None:
        viewer = self._viewer
        names = [self.only_method] if self.only_method else list(METHODS)
        self.stack, self.noise = StackForm(), NoisePanel(viewer)
        self.parameters = ParameterForm()
        self.readout = Readout(viewer)
        self.compare = Comparison(viewer, self._fits, self._preview_method)
        self.actions = ResultActions(viewer, self.readout, self.background, self._progressed)
        self.status, self.progress = paragraph("status"), ProgressBar(name="progress")
        self.preview = CheckBox(
            text="Live preview", tooltip="Denoise what is in view as the settings change."
        )
        self.all_selected = CheckBox(text="Run on all selected layers")
        self.load_recipe = PushButton(
            text="Load recipe…", tooltip="Apply a saved recipe in place of these settings."
        )
        super().__init__(
            widgets=[
                ComboBox(name="image", choices=self._images, tooltip="The layer to denoise."),
                ComboBox(name="method", choices=[(METHODS[name].title, name) for name in names]),
                self.stack.over,
                PushButton(name="run", text="Run", tooltip="Denoise into a new layer."),
                PushButton(name="cancel", text="Cancel"),
            ],
            labels=False,
        )

    def _arrange(self) -> None:
        form, buttons = QFormLayout(), QHBoxLayout()
        for widget in (self.image, self.method, self.over):
            form.addRow(widget.label, widget.native)
        for widget, stretch in ((self.run, 2), (self.cancel, 2), (self.preview, 1)):
            buttons.addWidget(widget.native, stretch)
        batch = Container(widgets=[self.load_recipe, self.all_selected], labels=False)
        batch.margins = (0, 0, 0, 0)
        self.stack.append(batch)
        self.tabs = QTabWidget()
        pages: dict[str, Container] = {
            "Filter": self.parameters,
            "Noise": self.noise,
            "Input": self.stack,
            "Compare": self.compare,
            "Result": self.actions,
        }
        for title, page in pages.items():
            page.margins = (4, 4, 4, 4)
            page.native.layout().setAlignment(Qt.AlignmentFlag.AlignTop)
            self.tabs.addTab(_scrolling(page.native), title)
        self.more = QCollapsible("More")
        self.more.layout().setContentsMargins(0, 0, 0, 0)
        self.more.content().layout().setContentsMargins(0, 0, 0, 0)
        self.more.addWidget(self.tabs)
        layout = self.native.layout()
        layout.addLayout(form)
        layout.addLayout(buttons)
        for widget in (self.progress.native, self.status.native, self.readout.native, self.more):
            layout.addWidget(widget)
        layout.addStretch()

    def _connect(self) -> None:
        layers, request = self._viewer.layers, self._request
        slots: dict[Any, Callable[[], object]] = {
            self.run: self._run,
            self.cancel: self._cancel,
            self.load_recipe: self._toggle_recipe,
            self.noise.measure: self._measure_noise,
            self.compare.rank: lambda: self.compare.start_ranking(
                request(), self.background, self._progressed
            ),
            self.compare.sweep: lambda: self.compare.start_sweep(request(), self.background),
        }
        for button, slot in slots.items():
            button.clicked.connect(guarded(slot))
        self.image.changed.connect(self._layer_changed)
        self.method.changed.connect(self._method_changed)
        self.preview.changed.connect(self._preview.enable)
        self.background.busy_changed.connect(self._busy_changed)
        layers.events.inserted.connect(self._layers_changed)
        layers.events.removed.connect(self._layers_changed)
        self.native.destroyed.connect(self._preview.stop)  # the window closed with the dock in it
        self._watcher = _Removal(self.native, self._release)
        self._compile_timer = QTimer(self.native, interval=250, timeout=self._show_compiling)
        self._compile_timer.start()
        self._show_compiling()

    def _images(self, _: object = None) -> list[tuple[str, Image]]:
        layers = [each for each in self._viewer.layers if isinstance(each, Image)]
        return [(each.name, each) for each in layers if PREVIEW not in each.metadata]

    def _request(self) -> Request:
        layer = self.image.value
        if layer is None:
            raise ValueError("Open an image first. There are samples under File > Open Sample.")
        axes, over, spacing = self.stack.chosen(layer)
        settings = (
            self.method.value,
            self.noise.chosen(),
            self.parameters.given(),
            self._recipe_path,
        )
        return Request(layer, axes, over, spacing, *settings, layer_source(layer, axes, spacing))

    def _say(self, text: str) -> None:
        self.status.value, self.status.visible = text, bool(text)

    def _show_compiling(self) -> None:
        if compiling.is_running():
            self._say(_COMPILING)
        else:
            self._compile_timer.stop()
            self._say("" if self.status.value == _COMPILING else self.status.value)

    def _layers_changed(self) -> None:
        if any(request.layer not in self._viewer.layers for request in self._running):
            self._cancel()
        self.image.reset_choices()

    def _layer_changed(self) -> None:
        self._fits.forget()
        self.stack.show_layer(self.image.value)
        if self.image.value is not None:
            self.image.value.events.data.connect(self._fits.forget)

    def _method_changed(self) -> None:
        self.parameters.show_method(self.method.value)
        self.method.tooltip = self.parameters.about.value

    def _busy_changed(self, busy: bool) -> None:
        self.run.enabled, self.cancel.enabled, self.progress.visible = not busy, busy, busy
        self.progress.max = 0  # it sways until there is a fraction to show
        if not busy:
            self._running = []

    def _progressed(self, done: float) -> None:
        self.progress.max, self.progress.value = 100, round(100 * done)

    def _cancel(self) -> None:
        if self.background.busy:
            self.background.stop()
            self._say("Cancelled.")

    def _run(self) -> None:
        first = self._request()
        selected = [layer for _, layer in self._images() if layer in self._viewer.layers.selection]
        requests = [first.on(layer) for layer in selected] if self.all_selected.value else [first]
        if not requests:
            raise ValueError("Select the image layers to denoise in the layer list.")

        def work(ticket: Ticket) -> None:
            for n, request in enumerate(requests):

                def progress(done: float, n: int = n) -> None:
                    ticket.post(self._progressed, (n + done) / len(requests))

                result = request.run(progress, ticket.cancel)
                ticket.post(
                    self._add_result,
                    request,
                    result,
                    variance_curves(request.source, result.recipe.noise),
                )

        self.preview.value = False
        self._say("")
        self.background.start(work)
        self._running = requests

    def _add_result(self, request: Request, result: Result[Recipe], curves: Any) -> None:
        if not isinstance(result.image, np.ndarray):
            result.run.outlive_cancel()
            _slice_in_background()
            self._say("Slices are denoised as you look at them. Save to disk does them all.")
        if (
            request.over == "auto"
            and not request.recipe_path
            and len(possible_overs(request.source)) > 1
        ):
            self._say(
                f"SURE chose to denoise {WAYS[result.recipe.over]}. {self.status.value}".strip()
            )
        layer = result_layer(request.layer, result)
        layer.metadata[SCRIPT] = request.script()
        self._viewer.add_layer(layer)
        self.noise.show_noise(result.recipe.noise, curves)
        self._show_chosen(result.recipe)

    def _show_chosen(self, recipe: Recipe) -> None:
        if recipe.method == self.method.value:
            self.parameters.show_chosen(recipe.parameters)

    def _previewed(self, recipe: Recipe | None, text: str) -> None:
        self._say(text)
        if recipe is not None:
            self._show_chosen(recipe)

    def _preview_method(self, method: str) -> None:
        self.method.choices = [(cls.title, name) for name, cls in METHODS.items()]
        self.method.value, self.preview.value = method, True

    def _measure_noise(self) -> None:
        request = self._request()

        def work(_: Ticket) -> tuple[Any, Any]:
            noise = self._fits.noise(request)
            noise = GaussianNoise(sigma=noise) if isinstance(noise, float) else noise
            return noise, variance_curves(request.source, noise)

        self.background.start(work, lambda answer: self.noise.show_noise(*answer))

    def _toggle_recipe(self) -> None:
        path = None
        if self._recipe_path is None and (
            path := ask_path(self.native, "Load a recipe", "", "Recipe (*.json)", saving=False)
        ):
            recipe = Recipe.load(path)
            self._say(
                f"Run will apply {path.name}: {METHODS[recipe.method].title} over {recipe.over}."
            )
        else:
            self._say("")
        self._recipe_path = path
        self.load_recipe.text = "Put the recipe away" if path else "Load recipe…"
        for widget in (self.method, self.stack.over, self.parameters, self.noise.kind):
            widget.enabled = path is None

    def _release(self) -> None:
        self.background.stop()
        self._preview.enable(False)
        self.readout.release()
        self._viewer.layers.events.inserted.disconnect(self._layers_changed)
        self._viewer.layers.events.removed.disconnect(self._layers_changed)


class _Removal(QObject):
    """Tells when a docked widget is taken out, which napari does without stopping anything."""

    def __init__(self, widget: QWidget, removed: Callable[[], None]) -> None:
        super().__init__(widget)
        self._removed = removed
        widget.installEventFilter(self)

    def eventFilter(self, widget: QWidget, event: QEvent) -> bool:
        orphaned = event.type() == QEvent.Type.ParentChange and widget.parent() is None
        if orphaned or event.type() in (QEvent.Type.Close, QEvent.Type.DeferredDelete):
            widget.removeEventFilter(self)
            self._removed()
        return False


def _scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
    area.setWidget(widget)
    area.setMinimumSize(330, 220)
    return area


def _slice_in_background() -> None:
    """Have napari compute slices off the GUI thread, until it closes."""
    settings = get_settings().experimental
    if not settings.async_:
        settings.async_ = True
        QApplication.instance().aboutToQuit.connect(lambda: setattr(settings, "async_", False))


def __getattr__(name: str) -> type[Denoise]:
    """Each method's own widget, by the method's name, as the manifest asks for them."""
    if name not in METHODS:
        raise AttributeError(name)
    return type(METHODS[name].__name__, (Denoise,), {"only_method": name})
